/** The same client makes both kinds of call: Node's fetch, one at a time on a kept connection. */
import { createServer } from "node:http";

const CALLS = 500;

/** @param {string} url */
async function medianMs(url) {
  const took = [];
  for (let call = 0; call < CALLS; call++) {
    const started = performance.now();
    const reply = await fetch(url);
    const { id } = /** @type {{ id?: string }} */ (await reply.json());
    if (!id) throw new Error(`HTTP ${reply.status}`);
    took.push(performance.now() - started);
  }
  return String(took.sort((a, b) => a - b)[took.length >> 1]);
}

const [, , bareUrl] = process.argv;
if (bareUrl) {
  console.log(await medianMs(bareUrl));
} else {
  createServer(async (_request, reply) => {
    reply.end(JSON.stringify({ response: await medianMs("https://api.stripe.com/v1/customers/cus_1") }));
  }).listen(process.env.PORT);
}
