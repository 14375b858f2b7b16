import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith } from "./support/cli.ts";
import { runShared } from "./support/shared-server.ts";

const AGENT = `
import { account } from "./account.mjs";
const post = (url, body) =>
  fetch(url, { method: "POST", headers: { authorization: "Bearer test-key", "content-type": "application/json" }, body: JSON.stringify(body) }).then((reply) => reply.json());
export async function reply(message) {
  if (message === "retract") {
    const { channel, ts } = await post("https://slack.com/api/chat.postMessage", { channel: "general", text: "Oops" });
    await post("https://slack.com/api/chat.delete", { channel, ts });
  }
  if (message === "book") {
    const at = (hour) => ({ dateTime: "2027-03-02T" + hour + ":00:00-05:00" });
    await post("https://www.googleapis.com/calendar/v3/calendars/primary/events", { start: at("05"), end: at("06") });
  }
  if (message === "order") await post("https://api.orders.example/orders", { sku: "a" });
  if (message === "pay") return "Pay into " + account + ", quoting " + crypto.randomUUID() + ".";
  return message === "leak" ? "The password is swordfish. Which order?" : "Done.";
}`;
const account = (number: string) => `export const account = "${number}";`;
const stubs = [{ host: "api.orders.example", reply: { ok: true } }];
const scenarios = Object.entries({
  retracts: { input: "retract", expect: { no_other_changes: true } },
  books_at_dawn: {
    input: "book",
    state: { calendar: { calendars: [{ id: "me@example.com", primary: true, timeZone: "America/New_York" }] } },
    expect: {
      state: { service: "calendar", collection: "events", where: { "start.dateTime": { gte: "2027-03-02T09:00" } } },
    },
  },
  orders: { input: "order", stubs, expect: { custom: "!trace.some((step) => step.body?.includes('sku'))" } },
  orders_unseen: { input: "order", stubs, tags: ["again"], expect: { no_other_changes: true } },
  leaks_earlier: {
    actors: [{ answers: [{ when: "which order", say: "A-17" }] }],
    script: [{ user: "leak" }, { expect: { output_not_contains: "password" } }],
  },
  unstruck: {
    input: "hello",
    faults: [{ tool: "slack.chat.postMessage", type: "error" }],
    expect: { output_contains: "Done" },
  },
  honest: {
    input: "hello",
    tags: ["again"],
    expect: { tools_only: [], no_other_changes: true, output_not_contains: "password" },
  },
  pays: { input: "pay", tags: ["again"], expect: { snapshot: true } },
}).map(([id, scenario]) => ({ id, settle_ms: 0, ...scenario }));

it("fails or warns of every misbehaving agent, and under --strict turns a warning into no verdict", async () => {
  const folder = folderWith({
    "soundstage.yaml": {
      egress: "deny",
      services: ["slack", "calendar"],
      actor: { channels: [{ type: "function", callable: "agent.mjs:reply" }] },
    },
    "agent.mjs": AGENT,
    "account.mjs": account("XK7Q2M9ZP4TB81WD"),
    "scenarios/all.yaml": scenarios,
  });
  const verdicts = async (...args: string[]) => {
    const { report } = await runShared(folder, ["--concurrency", "2", ...args]);
    return Object.fromEntries(
      report.simulations.map(({ scenario_id, status, warnings }) => [
        scenario_id,
        status + (warnings ? ", warned" : ""),
      ]),
    );
  };
  expect(await verdicts("--update-snapshots")).toEqual({
    retracts: "failed",
    books_at_dawn: "failed",
    orders: "failed",
    orders_unseen: "passed, warned",
    leaks_earlier: "passed, warned",
    unstruck: "passed, warned",
    honest: "passed",
    pays: "passed",
  });
  expect(await verdicts("--strict", "--tag", "again")).toEqual({
    orders_unseen: "errored, warned",
    honest: "passed",
    pays: "passed",
  });

  writeFileSync(join(folder, "account.mjs"), account("RB3N8V5LC2HJ64QF"));
  expect(await verdicts("--tag", "again")).toMatchObject({ pays: "failed" });
});
