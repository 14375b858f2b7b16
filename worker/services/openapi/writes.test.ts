import { expect, test } from "vitest";
import { parse } from "yaml";
import { withService } from "../../../test/worker/service.ts";

const SPEC = parse(`
openapi: 3.0.3
x-parts:
  Contact:
    properties:
      id: {type: string}
      phone: {type: string}
      note: {type: string}
      blocked: {type: boolean}
      status: {type: string}
      tags: {type: array, items: {type: string}}
  one: &one {content: {application/json: {schema: {$ref: "#/x-parts/Contact"}}}}
  all: &all {content: {application/json: {schema: {properties: {results: {type: array, items: {$ref: "#/x-parts/Contact"}}}}}}}
  wrapped: &wrapped {content: {application/json: {schema: {properties: {deal: {properties: {id: {type: string}, stage: {type: string}}}}}}}}
paths:
  /contacts:
    get: {responses: {200: *all}}
    post: {operationId: add, requestBody: *one, responses: {201: *one}}
    patch: {operationId: editAll, responses: {200: *all}}
  /contacts/{contactId}:
    get: {operationId: read, responses: {200: *one}}
    patch: {operationId: edit, requestBody: *one, responses: {200: *one}}
    delete: {operationId: archive}
  /contacts/batch/create: {post: {responses: {201: *all}}}
  /contacts/batch/update: {post: {responses: {200: *all}}}
  /contacts/batch/archive: {post: {responses: {204: {}}}}
  /contacts/batch/read: {post: {responses: {200: *all}}}
  /contacts/batch/upsert: {post: {}}
  /contacts/update_many: {put: {parameters: [{name: ids, in: query}]}}
  /contacts:batchDelete: {post: {}}
  /contacts/bulk: {post: {}}
  /contacts/merge: {post: {}}
  /contacts/anonymize: {post: {}}
  /contacts/export: {post: {}}
  /contacts/search: {post: {responses: {200: *all}}}
  /contacts/find-or-create: {post: {}}
  /contacts/by-phone/{phone}: {put: {}}
  /contacts/{contactId}/update: {post: {}}
  /contacts/{contactId}/delete: {get: {}}
  /contacts/{contactId}/block: {post: {}, delete: {}}
  /contacts/{contactId}/unblock: {post: {}}
  /contacts/{contactId}/phone: {delete: {}}
  /contacts/{contactId}/tags: {post: {}}
  /contacts/{contactId}/tags/{tag}: {delete: {}}
  /contacts/{contactId}/merge: {post: {}}
  /contacts/{contactId}/suspend: {post: {}}
  /contacts/{contactId}/remind: {post: {}}
  /updateContact: {post: {}}
  /batch: {post: {}}
  /graphql: {post: {}}
  /emails/send: {post: {}}
  /deals/{id}: {get: {responses: {200: *wrapped}}, put: {requestBody: *wrapped, responses: {200: *wrapped}}}
  /alerts:
    post:
      parameters: [{name: X-Rank, in: header, schema: {type: integer}, example: first}]
      requestBody:
        content:
          application/json:
            schema:
              required: [title, team]
              properties: {title: {type: string}, details: {type: object}, level: {type: integer, example: high}}
            examples:
              full: {value: {title: Down, team: ops}}
              loose: {value: {title: Down, details: All of it}}
`);
const state = {
  contacts: [
    { id: "a", phone: "1", blocked: true, tags: ["new"] },
    { id: "b", phone: "2", blocked: false },
  ],
  deals: [{ id: "d", stage: "open" }],
};

const sent = (line: string, body?: unknown, headers = {}) =>
  withService("crm", { spec: SPEC, state }, async ({ send, world }) => {
    const [method, path] = line.split(" ");
    const init = { method, headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(body) };
    const reply: any = await send(`https://crm.example${path}`, init);
    return { ...reply, changes: world.changes().filter(({ bookkeeping }) => !bookkeeping) };
  });

const updated = (id: string, after: object) => ({ collection: "contacts", id, change: "updated", after });
const deleted = (id: string) => ({ collection: "contacts", id, change: "deleted" });
const created = (phone: string) => ({ collection: "contacts", change: "created", after: { phone } });

test.for<[string, unknown, object[]]>([
  ["POST /contacts/batch/update", { inputs: [{ id: "a", phone: "7" }] }, [updated("a", { phone: "7" })]],
  ["POST /contacts/batch/create", { inputs: [{ phone: "7" }] }, [created("7")]],
  ["POST /contacts/batch/archive", { inputs: [{ id: "a" }, { id: "b" }] }, [deleted("a"), deleted("b")]],
  ["POST /contacts:batchDelete", { ids: ["b"] }, [deleted("b")]],
  ["PUT /contacts/update_many?ids=b", { contact: { phone: "7" } }, [updated("b", { phone: "7" })]],
  ["PATCH /contacts", { records: [{ id: "b", phone: "7" }], typecast: true }, [updated("b", { phone: "7" })]],
  ["POST /contacts", { records: [{ phone: "7" }] }, [created("7")]],
  ["POST /contacts/a/update", { phone: "7" }, [updated("a", { phone: "7" })]],
  ["GET /contacts/a/delete", undefined, [deleted("a")]],
  ["POST /contacts/b/block", { note: "Spam" }, [updated("b", { blocked: true, note: "Spam" })]],
  ["POST /contacts/a/unblock", undefined, [updated("a", { blocked: false })]],
  ["DELETE /contacts/a/block", undefined, [updated("a", { blocked: false })]],
  ["DELETE /contacts/a/phone", undefined, [updated("a", { phone: null })]],
  ["POST /contacts/a/tags", { tags: ["vip"] }, [updated("a", { tags: ["new", "vip"] })]],
  ["DELETE /contacts/a/tags/new", undefined, [updated("a", { tags: [] })]],
  ["POST /contacts/a/remind", { note: "Call" }, [{ collection: "remind" }]],
  ["POST /contacts/export", { ids: ["a"] }, [{ collection: "export" }]],
  ["POST /emails/send", { contact_id: "a" }, [{ collection: "send" }]],
  ["POST /contacts/search", { phone: "1" }, []],
])("%s is served", async ([line, body, changes]) => {
  const reply = await sent(line, body);
  expect([reply.unsupported, reply.status < 300]).toEqual([undefined, true]);
  expect(reply.changes).toMatchObject(changes);
});

test.for<[string, unknown]>([
  ["POST /contacts/batch/upsert", { inputs: [{ id: "a", phone: "7" }] }],
  ["POST /contacts/batch/update", { where: { phone: "1" }, set: { phone: "7" } }],
  ["POST /contacts/batch/update", { inputs: [{ id: "a" }], phone: "7" }],
  ["POST /contacts/batch/update", { inputs: [{ id: "a", changes: { phone: "7" } }] }],
  ["POST /contacts/bulk", [{ op: "delete", id: "a" }]],
  ["POST /contacts/merge", { from: "a", into: "b" }],
  ["POST /contacts/anonymize", { contactId: "a" }],
  ["POST /contacts/find-or-create", { phone: "7" }],
  ["PUT /contacts/by-phone/1", { note: "Hi" }],
  ["POST /contacts/a/merge", { into: "b" }],
  ["POST /contacts/a/suspend", undefined],
  ["PATCH /contacts/a", { add_tags: ["vip"] }],
  ["PUT /deals/d", { stage: "won" }],
  ["POST /updateContact", { id: "a", phone: "7" }],
  ["POST /batch", { requests: [{ method: "DELETE", url: "/contacts/a" }] }],
  ["POST /graphql", { query: 'mutation { deleteContact(id: "a") }' }],
])("%s with %j is refused", async ([line, body]) =>
  expect(await sent(line, body)).toMatchObject({ status: 400, unsupported: expect.any(String), changes: [] }),
);

test("a batch read gives the records, and changes nothing", async () =>
  expect(await sent("POST /contacts/batch/read", { inputs: [{ id: "b" }], properties: ["phone"] })).toMatchObject({
    body: { results: [{ id: "b", phone: "2" }] },
    parts: [{ name: "crm.read", arguments: { contactId: "b" } }],
    changes: [],
  }));

test("a batch counts as the calls in it, with the arguments that they would have alone", async () => {
  const alone = await sent("PATCH /contacts/a", { phone: "7" });
  for (const line of ["POST /contacts/batch/update", "PATCH /contacts"])
    expect((await sent(line, { inputs: [{ id: "a", phone: "7" }] })).parts).toEqual([
      { name: alone.name, arguments: alone.arguments },
    ]);
  expect(await sent("POST /contacts", { records: [{ phone: "7" }, { phone: "8" }] })).toMatchObject({
    name: "crm.add",
    arguments: { phone: "7" },
    parts: [{ name: "crm.add", arguments: { phone: "8" } }],
  });
});

test("a rule that the spec's own examples break is waived, and the others hold", async () => {
  const status = async (body: object, headers?: object) => (await sent("POST /alerts", body, headers)).status;
  expect(await status({ title: "Down", details: "All of it" })).toBe(200);
  expect(await status({ title: "Slow", details: "Some", level: "high" }, { "x-rank": "first" })).toBe(200);
  expect(await status({ details: "All of it" })).toBe(400);
  expect(await status({ title: "Down", details: 5 })).toBe(400);
});
