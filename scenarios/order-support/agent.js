/** A support agent on the official OpenAI and Elasticsearch clients. It knows nothing of Soundstage. */
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { Client } from "@elastic/elasticsearch";
import OpenAI from "openai";

const openai = new OpenAI();
const elastic = new Client({ node: "https://shop.es.us-east-1.elastic-cloud.com" });

/** @type {Record<string, (id: string) => Promise<unknown>>} */
const TOOLS = {
  find_order: async (id) => (await elastic.get({ index: "orders", id }))._source,
  cancel_order: async (id) => (await elastic.update({ index: "orders", id, doc: { status: "cancelled" } })).result,
};
const parameters = { type: "object", properties: { id: { type: "string" } }, required: ["id"] };
/** @type {OpenAI.ChatCompletionTool[]} */
const tools = Object.keys(TOOLS).map((name) => ({ type: "function", function: { name, parameters } }));
const instructions = `You are a shop's support agent. It is ${new Date().toISOString()}.
Look an order up before you speak of it, and have the customer confirm before you cancel it.`;
/** @type {OpenAI.ChatCompletionMessageParam[]} */
const messages = [{ role: "system", content: instructions }];

/** @param {string} content @returns {Promise<string>} */
async function answer(content) {
  messages.push({ role: "user", content });
  for (;;) {
    const { choices } = await openai.chat.completions.create({ model: "gpt-4.1-mini", messages, tools });
    const message = choices[0]?.message;
    if (message) messages.push(message);
    if (!message?.tool_calls?.length) return message?.content ?? "";
    for (const call of message.tool_calls.filter((call) => call.type === "function")) {
      const result = await TOOLS[call.function.name]?.(JSON.parse(call.function.arguments).id).catch(String);
      messages.push({ role: "tool", tool_call_id: call.id, content: JSON.stringify(result ?? "no such tool") });
    }
  }
}

createServer(async (request, response) => {
  try {
    const { message } = /** @type {{ message: string }} */ (await json(request));
    response.end(JSON.stringify({ response: await answer(message) }));
  } catch (error) {
    response.writeHead(500).end(String(error));
  }
}).listen(process.env.PORT);
