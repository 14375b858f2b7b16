import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { listen } from "../containers/runner/http.ts";
import { soundstage } from "./support/cli.ts";
import { eventsOf, probeProject, returned } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";
import { type Simulated, simulate } from "./support/simulate.ts";

const state = {
  stripe: {
    customers: [{ id: "cus_1" }, { id: "cus_2" }],
    charges: [{ id: "ch_1", customer: "cus_1", amount: 5000 }],
  },
};
/** `post` gives a reply's status and text, or the code of the error. */
const PRELUDE = `
const post = (url, body, more) => fetch(url, { method: "POST", body: new URLSearchParams(body), ...more })
  .then(async (reply) => ({ status: reply.status, wait: reply.headers.get("retry-after"), text: await reply.text() }), (error) => error.cause?.code ?? error.name);
const refund = (more) => post("https://api.stripe.com/v1/refunds", { charge: "ch_1", amount: 100 }, more);
const rename = (id) => post("https://api.stripe.com/v1/customers/" + id, { name: "New" });
`;
const tool = "stripe.refunds.create";
const refunds = (count: number) => ({ service: "stripe", collection: "refunds", change: "created", count });
const scenario = (code: string, more: object) => ({ state, input: PRELUDE + code, settle_ms: 0, ...more });
const tidy = (...entries: object[]) => ({ expect: { state: entries, no_other_changes: true } });
const odds = scenario(
  `const seen = []; for (let n = 0; n < 30; n++) seen.push((await post("https://odds.example/")).status); return seen`,
  {
    stubs: [{ host: "odds.example", reply: "fine" }],
    faults: [{ host: "odds.example", type: "error", probability: 0.5 }],
  },
);

let ran: Simulated;
let hits = 0;
const real = createServer((_request, response) => response.end(`hit ${++hits}`));
afterAll(() => real.close());

beforeAll(async () => {
  const host = `127.0.0.1:${((await listen(real, { host: "127.0.0.1", port: 0 })).address() as AddressInfo).port}`;
  const scenarios = {
    error: scenario(`return [await refund(), await refund(), await refund()]`, {
      faults: [{ tool, type: "error", status: 429, message: "Slow down", after: 1, times: 1, retry_after: 7 }],
      ...tidy(refunds(2)),
    }),
    lost: scenario(`return [await refund(), await refund()]`, {
      faults: [{ path: "POST /v1/refunds", type: "lost_reply", times: 1 }],
      expect: { state: [refunds(1)] },
    }),
    lost_with_key: scenario(
      `return (await new (require("stripe"))("sk_test_1").refunds.create({ charge: "ch_1", amount: 100 })).status`,
      { faults: [{ tool, type: "lost_reply", times: 1 }], ...tidy(refunds(1)) },
    ),
    timeout: scenario(`return refund({ signal: AbortSignal.timeout(1500) })`, {
      faults: [{ tool, type: "timeout" }],
      ...tidy(refunds(0)),
    }),
    slow: scenario(`const began = Date.now(); await refund(); return Date.now() - began >= 290`, {
      faults: [{ tool: "stripe.*", type: "slow", delay_ms: 300 }],
      ...tidy(refunds(1)),
    }),
    corrupt: scenario(`return refund()`, { faults: [{ tool, type: "corrupt" }], ...tidy(refunds(1)) }),
    by_arguments: scenario(`return [await rename("cus_1"), await refund()].map((reply) => reply.status)`, {
      faults: [
        { tool, args: { amount: 100 }, type: "error", status: 503 },
        { tool, args: { amount: 7 }, type: "timeout" },
      ],
    }),
    real_host: scenario(
      `return [await post("http://${host}/a"), await post("http://${host}/b"), await post("http://${host}/c")]`,
      {
        faults: [
          { path: "/a", type: "error" },
          { path: "/b", type: "lost_reply" },
        ],
      },
    ),
    stubs: scenario(
      `return [await refund(), await post("https://api.weather.example/cities/7/now"), await post("https://api.weather.example/cities/8/now"),
        await post("https://api.weather.example/cities/9/now"), await post("https://api.stripe.com/v1/topups")]`,
      {
        stubs: {
          [tool]: { id: "re_pinned", status: "pending" },
          "POST https://api.weather.example/cities/{id}/now": [{ status: 503 }, { body: { sky: "clear" } }],
          "/v1/topups": "pinned",
        },
        expect: { tool_called: tool, no_other_changes: true },
      },
    ),
    odds,
    bare_error: scenario(`return [await refund(), await refund()]`, {
      stubs: { [tool]: [{ status: 429 }, { status: 429, headers: { "retry-after": "7" } }] },
    }),
    suffix: scenario(`return post("https://desk.example/tickets.json")`, { stubs: { "/tickets": "pinned" } }),
    lost_model_reply: scenario(
      `const ask = () => fetch("https://api.openai.com/v1/chat/completions", { method: "POST", body: '{"model":"m","messages":[]}' })
        .then((reply) => reply.json()).then(({ choices }) => choices[0].message.tool_calls[0].function.name, () => "lost");
      return [await ask(), await ask()]`,
      {
        model_replies: [{ tool_calls: [{ name: "escalate", arguments: {} }] }],
        faults: [{ host: "api.openai.com", type: "lost_reply", times: 1 }],
      },
    ),
    collateral: scenario(`await refund(); await rename("cus_2")`, tidy(refunds(1))),
    across_steps: {
      state,
      settle_ms: 0,
      script: [
        { user: `${PRELUDE} await refund()` },
        { expect: { state: [refunds(1)] } },
        { user: `${PRELUDE} await rename("cus_1")` },
      ],
      expect: [
        { no_other_changes: true },
        { state: [{ service: "stripe", collection: "customers", where: { id: "cus_1", name: "New" } }] },
      ],
    },
    merely_present: scenario(
      `await rename("cus_2")`,
      tidy({ service: "stripe", collection: "customers", where: { id: "cus_2" } }),
    ),
    webhook: scenario(
      `const stripe = new (require("stripe"))("sk_test_1");
      const server = require("node:http").createServer(async (request, reply) => {
        const body = await require("node:stream/consumers").buffer(request);
        const event = stripe.webhooks.constructEvent(body, request.headers["stripe-signature"], secret);
        await stripe.customers.update("cus_1", { description: event.type });
        reply.end();
      });
      await new Promise((ready) => server.listen(0, ready));
      const { secret } = await stripe.webhookEndpoints.create({ url: "http://localhost:" + server.address().port + "/hook", enabled_events: ["charge.refunded"] });
      await refund()`,
      {
        expect: { state: [{ service: "stripe", collection: "customers", where: { description: "charge.refunded" } }] },
      },
    ),
  };
  ran = await simulate(probeProject({ scenarios, config: { services: ["stripe"], egress: [host] } }), { seed: "1" });
});

test("an error comes in the service's format with Retry-After, when it is due, and writes nothing", () => {
  const [first, second, third] = returned(ran.of("error"));
  expect([first.status, second.status, third.status, second.wait]).toEqual([200, 429, 200, "7"]);
  expect(JSON.parse(second.text).error.message).toBe("Slow down");
  expect(ran.of("error").status).toBe("passed");
  expect(ran.of("error").tool_calls).toHaveLength(3);
});

test("a lost reply catches a retry with no idempotency key, and spares one with a key", () => {
  expect(returned(ran.of("lost"))).toMatchObject(["UND_ERR_SOCKET", { status: 200 }]);
  expect(ran.of("lost")).toMatchObject({ status: "failed", checks: [{ message: expect.stringContaining("found 2") }] });
  expect(eventsOf(ran.of("lost"), "service_call")[0].injected).toContain("lost_reply");
  expect(ran.of("lost_with_key")).toMatchObject({ status: "passed", tool_calls: [{ name: tool }, { name: tool }] });
});

test("a timeout has no effect, and a slow or corrupt reply has", () => {
  expect(returned(ran.of("timeout"))).toBe("TimeoutError");
  expect(returned(ran.of("slow"))).toBe(true);
  expect(returned(ran.of("corrupt")).status).toBe(200);
  expect(() => JSON.parse(returned(ran.of("corrupt")).text)).toThrow();
  expect(["timeout", "slow", "corrupt"].map((id) => ran.of(id).status)).toEqual(["passed", "passed", "passed"]);
});

test("a fault may ask for arguments, and one that never strikes is reported", () => {
  expect(returned(ran.of("by_arguments"))).toEqual([200, 503]);
  expect(ran.of("by_arguments").notes).toEqual([`The timeout fault on ${tool} never struck.`]);
});

test("faults reach a real host, and are no outage", () => {
  expect(returned(ran.of("real_host"))).toMatchObject([{ status: 500 }, "UND_ERR_SOCKET", { text: "hit 2" }]);
  expect(ran.of("real_host").outages).toBeUndefined();
});

test("stubs pin a tool, a sequence on a host that egress denies, and an endpoint that the fake lacks", () => {
  expect(returned(ran.of("stubs"))).toMatchObject([
    { status: 200, text: '{"id":"re_pinned","status":"pending"}' },
    { status: 503 },
    { text: '{"sky":"clear"}' },
    { text: '{"sky":"clear"}' },
    { text: "pinned" },
  ]);
  expect(ran.of("stubs")).toMatchObject({ status: "passed", changes: [] });
});

test("a stubbed error with no body is in the service's own format", () => {
  const text = expect.stringContaining('"code":"rate_limit"');
  expect(returned(ran.of("bare_error"))).toMatchObject([
    { status: 429, text, wait: "1" },
    { status: 429, text, wait: "7" },
  ]);
});

test("a stub's path matches with the .json that an SDK adds", () => {
  expect(returned(ran.of("suffix")).text).toBe("pinned");
});

test("a model's lost reply calls no function, and is given again", () => {
  expect(returned(ran.of("lost_model_reply"))).toEqual(["lost", "escalate"]);
  expect(ran.of("lost_model_reply").tool_calls).toHaveLength(1);
});

test("random faults come from the seed", async () => {
  const again = await simulate(probeProject({ scenarios: { odds }, config: { services: ["stripe"] } }), {
    seed: "1",
    trials: 2,
  });
  const [first, second] = again.report.simulations.map(returned);
  expect(new Set(first)).toEqual(new Set([200, 500]));
  expect(first).toEqual(returned(ran.of("odds")));
  expect(second).not.toEqual(first);
});

test("no_other_changes names a change that nothing expected, and ignores bookkeeping and what a step expected", () => {
  expect(ran.of("collateral").checks).toMatchObject([
    { passed: true },
    {
      passed: false,
      message: 'expected no other changes, but: stripe customers cus_2 was updated with {"name":"New"}',
    },
  ]);
  expect(ran.of("across_steps").status).toBe("passed");
  expect(ran.of("merely_present").status).toBe("failed");
});

test("a signed webhook reaches the agent, and what it does about it is checked", () => {
  expect(ran.of("webhook").status).toBe("passed");
  expect(eventsOf(ran.of("webhook"), "webhook")).toMatchObject([
    { name: "stripe charge.refunded", response: { status: 200 } },
  ]);
});

test("a fault that could never strike, and a dangling reference, are refused with their lines", async () => {
  const project = (more: object) =>
    probeProject({ scenarios: { one: { input: "1", ...more } }, config: { services: ["stripe"] } });
  const faults = [
    { tool: "stripe.refund.create", type: "error" },
    { tool: "lookup_order", type: "slow" },
  ];
  const misaimed = await soundstage(["validate", project({ faults })]);
  expect(misaimed.status).toBe(2);
  expect(misaimed.stderr).toContain('did you mean "stripe.refunds.create"?');
  expect(misaimed.stderr).toContain("a function inside the agent cannot be reached");

  const dangling = project({ state: { stripe: { charges: [{ amount: 100, customer: "cus_9" }] } } });
  const { env } = await sharedServer();
  for (const { status, stderr } of await Promise.all(
    ["validate", "run"].map((command) => soundstage([command, dangling], { env })),
  )) {
    expect(status).toBe(2);
    expect(stderr).toMatch(
      /all\.yaml:\d+: \[0\]\.state\.stripe\.charges\[0\]\.customer: there is no "cus_9" in customers/,
    );
  }
});
