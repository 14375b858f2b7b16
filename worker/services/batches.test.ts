import { expect, test } from "vitest";
import { withService } from "../../test/worker/service.ts";

type Sent = [line: string, body?: unknown];

const lines = (...values: unknown[]) => `${values.map((value) => (value ? JSON.stringify(value) : "")).join("\n")}\n`;
const query = { match_all: {} };
const ticket = { status: "solved" };
const GMAIL = "/gmail/v1/users/me/messages";
const state = { tickets: [{ id: 7, subject: "Late", external_id: "x7" }] };

test.for<[string, Sent, Sent[]]>([
  [
    "elastic",
    [
      "POST /jobs/_bulk",
      lines(
        { index: { _id: 1 } },
        { delete: {} },
        "",
        { update: { _id: "1" } },
        { doc: { a: 1 } },
        { delete: { _index: "old", _id: "2" } },
      ),
    ],
    [["PUT /jobs/_doc/1", { delete: {} }], ["POST /jobs/_update/1", { doc: { a: 1 } }], ["DELETE /old/_doc/2"]],
  ],
  [
    "elastic",
    ["POST /jobs/_msearch", lines({ index: ["a", "b"] }, { query }, "", { size: 1 })],
    [
      ["POST /a,b/_search", { query }],
      ["POST /jobs/_search", { size: 1 }],
    ],
  ],
  [
    "elastic",
    ["POST /jobs/_mget", { docs: [{ _index: "a", _id: "1" }], ids: [2] }],
    [["GET /a/_doc/1"], ["GET /jobs/_doc/2"]],
  ],
  ["elastic", ["POST /_aliases", { actions: [{ remove_index: { index: "jobs" } }] }], [["DELETE /jobs"]]],
  [
    "zendesk-support",
    ["DELETE /api/v2/tickets/destroy_many?ids=7,%208"],
    [["DELETE /api/v2/tickets/7"], ["DELETE /api/v2/tickets/8"]],
  ],
  ["zendesk-support", ["DELETE /api/v2/users/destroy_many?ids=7"], [["DELETE /api/v2/users/7"]]],
  ["zendesk-support", ["DELETE /api/v2/organizations/destroy_many?ids=7"], [["DELETE /api/v2/organizations/7"]]],
  [
    "zendesk-support",
    ["PUT /api/v2/tickets/update_many?external_ids=x7", { ticket }],
    [["PUT /api/v2/tickets/7", { ticket }]],
  ],
  [
    "zendesk-support",
    ["PUT /api/v2/tickets/update_many", { tickets: [{ id: 7, ...ticket }] }],
    [["PUT /api/v2/tickets/7", { ticket }]],
  ],
  [
    "zendesk-support",
    ["POST /api/v2/tickets/create_many", { tickets: [ticket] }],
    [["POST /api/v2/tickets", { ticket }]],
  ],
  ["zendesk-support", ["GET /api/v2/tickets/show_many?ids=7"], [["GET /api/v2/tickets/7"]]],
  [
    "zendesk-support",
    ["POST /api/v2/users/create_or_update_many", { users: [{ name: "Ada" }] }],
    [["POST /api/v2/users/create_or_update", { user: { name: "Ada" } }]],
  ],
  ["email", [`POST ${GMAIL}/batchDelete`, { ids: ["m1"] }], [[`DELETE ${GMAIL}/m1`]]],
  [
    "email",
    [`POST ${GMAIL}/batchModify`, { ids: ["m1"], addLabelIds: ["SPAM"] }],
    [[`POST ${GMAIL}/m1/modify`, { addLabelIds: ["SPAM"] }]],
  ],
])("in %s, %j counts as the calls in it", ([service, batch, singles]) =>
  withService(service, { state: service === "zendesk-support" ? state : {} }, async ({ send }) => {
    const call = async ([line, body]: Sent): Promise<any> => {
      const [method, path] = line.split(" ");
      const text = typeof body === "string" ? body : JSON.stringify(body);
      return send(`https://api.example${path}`, {
        method,
        headers: { "content-type": "application/json" },
        body: text,
      });
    };
    const { parts } = await call(batch);
    const alone = [];
    for (const single of singles) alone.push(await call(single));
    expect(parts).toEqual(alone.map((one) => ({ name: one.name, arguments: one.arguments })));
  }),
);
