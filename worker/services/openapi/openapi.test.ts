import { expect, test } from "vitest";
import { parse } from "yaml";
import { readApi } from "../../../core/openapi/api.ts";
import { withService } from "../../../test/worker/service.ts";

/** With the habits of PagerDuty's spec: wrappers, references, and lists' enums in the wrong place. */
const PAGER = parse(`
openapi: 3.0.2
x-parts:
  Reference: &reference {properties: {id: {type: string}, summary: {type: string, readOnly: true}, type: {type: string}}}
  Incident:
    properties:
      id: {type: string, readOnly: true}
      type: {type: string, readOnly: true}
      self: {type: string, readOnly: true}
      summary: {type: string, readOnly: true}
      incident_number: {type: integer, readOnly: true}
      incident_key: {type: string, readOnly: true}
      title: {type: string}
      muted: {type: boolean}
      urgency: {enum: [high, low]}
      status: {enum: [triggered, acknowledged, resolved]}
      created_at: {type: string, format: date-time}
      service: *reference
      priority: *reference
  wrapped: &wrapped {properties: {incident: {$ref: "#/x-parts/Incident"}}}
  one: &one {content: {application/json: {schema: *wrapped}}}
  all: &all {content: {application/json: {schema: {properties: {more: {type: boolean}, incidents: {type: array, items: {$ref: "#/x-parts/Incident"}}}}}}}
paths:
  /incidents:
    get:
      parameters:
        - {name: "statuses[]", in: query, schema: {type: string, enum: [triggered, acknowledged, resolved]}}
        - {name: "urgencies[]", in: query, schema: {type: array, items: {type: string}, enum: [high, low]}}
        - {name: muted, in: query, schema: {type: boolean, default: false}}
        - {name: time_zone, in: query, schema: {type: string, default: UTC}}
        - {name: since, in: query}
        - {name: created_before, in: query}
        - {name: min_incident_number, in: query}
        - {name: query, in: query}
      responses: {200: *all}
    put:
      requestBody: {content: {application/json: {schema: {properties: {incidents: {type: array, items: {required: [id]}}}}}}}
      responses: {200: *all}
    post:
      requestBody: {content: {application/json: {schema: {properties: {incident: {properties: {incident_key: {type: string}}}}}}}}
      responses:
        201: {content: {application/json: {schema: *wrapped, example: {incident: {id: PA, type: incident, self: "https://pager.example/incidents/PA"}}}}}
  /incidents/{id}:
    get: {responses: {200: *one}}
    put: {requestBody: {content: {application/json: {schema: {properties: {incident: {properties: {type: {type: string}}}}}}}}, responses: {200: *one}}
  /incidents/{id}/snooze: {post: {responses: {201: *one}}}
  /incidents/{id}/resolve: {post: {responses: {200: *one}}}
  /incidents/{id}/urgency: {put: {responses: {204: {}}}}
  /services/{id}: {get: {responses: {200: {content: {application/json: {schema: {properties: {id: {type: string}, name: {type: string}, summary: {type: string, readOnly: true}}}}}}}}}
  /services/{id}/incidents: {get: {responses: {200: *all}}}
  /oncalls:
    get: {responses: {200: {content: {application/json: {example: [{level: 1}], schema: {type: array, items: {properties: {level: {type: integer}}}}}}}}}
`);

/** And with Jira's: keys, free-form fields, transitions, and examples as text. */
const TRACKER = parse(`
openapi: 3.0.1
servers: [{url: "https://your-domain.tracker.example"}]
x-parts:
  Issue: {additionalProperties: false, properties: {id: &own {type: string, readOnly: true}, key: *own, fields: {type: object}}}
  Change: {properties: {fields: {type: object}, update: {type: object}, transition: {type: object}}}
  change: &change {content: {application/json: {schema: {$ref: "#/x-parts/Change"}}}}
  issues: &issues {content: {application/json: {schema: {properties: {issues: {type: array, items: {$ref: "#/x-parts/Issue"}}}}}}}
paths:
  /issue:
    post:
      requestBody: *change
      responses:
        201: {content: {application/json: {example: '{"id": "7", "key": "AB-3"}', schema: {additionalProperties: false, properties: {id: *own, key: *own}}}}}
  /issue/bulk:
    post:
      requestBody: {content: {application/json: {schema: {properties: {issueUpdates: {type: array, items: {$ref: "#/x-parts/Change"}}}}}}}
      responses: {201: *issues}
  /issue/{issueIdOrKey}:
    get: {parameters: [{name: fields, in: query}], responses: {200: {content: {application/json: {schema: {$ref: "#/x-parts/Issue"}}}}}}
    put: {parameters: [{name: notifyUsers, in: query}], requestBody: *change, responses: {204: {}}}
  /issue/{issueIdOrKey}/assignee: {put: {responses: {204: {}}}}
  /issue/{issueIdOrKey}/transitions:
    get: {responses: {200: {content: {application/json: {schema: {properties: {transitions: {type: array, items: {properties: {id: *own, to: {type: object}, fields: {type: object}}}}}}}}}}}
    post: {requestBody: *change, responses: {204: {}}}
  /issue/{issueIdOrKey}/worklog:
    get: {}
    post: {requestBody: {content: {application/json: {schema: {properties: {started: {type: string, format: date-time}}}}}}}
  /search:
    get: {parameters: [{name: jql, in: query}], responses: {200: *issues}}
    post: {responses: {200: *issues}}
  /myself: {get: {responses: {200: {content: {application/json: {example: '{"name": "Ada"}'}}}}}}
`);

const STATES = {
  pager: {
    incidents: [
      { id: "A", title: "Disk full", urgency: "high", service: { id: "db" }, created_at: "2026-03-01T10:00:00Z" },
      { id: "B", title: "Cache cold", urgency: "low", status: "acknowledged", priority: { id: "p1", summary: "P1" } },
      { id: "C", title: "Disk slow", urgency: "low", status: "resolved" },
    ],
    services: [{ id: "db", name: "Database" }],
  },
  tracker: {
    transitions: [{ id: 31, to: { name: "Done" } }],
    issue: [{ key: "OPS-4", fields: { summary: "Old", assignee: { accountId: "a", displayName: "Ada" } } }],
  },
};

const within = (name: keyof typeof STATES, use: (call: any, changes: () => string[]) => Promise<void>, state = {}) =>
  withService(
    name,
    { spec: name === "pager" ? PAGER : TRACKER, state: { ...STATES[name], ...state }, now: "2026-03-05T12:00:00Z" },
    ({ send, world }) =>
      use(
        (line: string, body?: unknown) => {
          const [method, path] = line.split(" ");
          const headers = { "content-type": "application/json" };
          return send(`https://api.example${path}`, { method, headers, body: JSON.stringify(body) });
        },
        () => world.changes().flatMap((one) => (one.bookkeeping ? [] : `${one.collection} ${one.change}`)),
      ),
  );

test.each([
  ["/incidents?statuses[]=triggered&statuses[]=acknowledged", "AB"],
  ["/incidents?urgencies[]=low&time_zone=UTC", "BC"],
  ["/incidents?since=2026-03-02", "BC"],
  ["/incidents?created_before=2026-03-01T10:00:01Z", "A"],
  ["/incidents?min_incident_number=3", "C"],
  ["/incidents?query=disk", "AC"],
  ["/services/db/incidents", "A"],
])("lists %s", (path, ids) =>
  within("pager", async (call) => {
    const { body } = await call(`GET ${path}`);
    expect(body.incidents?.map(({ id }: any) => id).join("") ?? body).toBe(ids);
  }),
);

test("rejects a value outside a list's enum, and refuses what it would have to guess", () =>
  within("pager", async (call) => {
    expect(await call("GET /incidents?urgencies[]=mild")).toMatchObject({ status: 400, body: { error: {} } });
    expect((await call("GET /incidents?query=status:open")).unsupported).toContain('"query"');
    expect((await call("GET /incidents?time_zone=Asia/Tokyo")).unsupported).toContain('"time_zone"');
  }));

test("a new record keeps what its request may set, and is given a number, a link and its referents' names", () =>
  within("pager", async (call) => {
    const { body } = await call("POST /incidents", {
      incident: { title: "New", incident_key: "k", service: { id: "db" } },
    });
    expect(body.incident).toMatchObject({ incident_number: 4, incident_key: "k", summary: "New", type: "incident" });
    expect(body.incident).toMatchObject({
      self: `https://pager.example/incidents/${body.incident.id}`,
      service: { summary: "Database" },
    });
    expect((await call("GET /incidents/4")).body).toEqual(body);
  }));

test("a list of changes is made whole or not at all, and a new reference keeps nothing of the old", () =>
  within("pager", async (call, changes) => {
    const resolve = (...ids: string[]) =>
      call("PUT /incidents", { incidents: ids.map((id) => ({ id, status: "resolved" })) });
    expect([(await resolve("A", "Z")).status, changes()]).toEqual([404, []]);
    expect((await resolve("A", "B")).body.incidents).toMatchObject([
      { title: "Disk full", status: "resolved" },
      { id: "B" },
    ]);
    const { body } = await call("PUT /incidents/B", {
      incident: { type: "incident_reference", priority: { id: "p2" } },
    });
    expect(body.incident).toMatchObject({
      type: "incident",
      priority: { id: "p2", summary: expect.not.stringMatching("P1") },
    });
  }));

test("an action changes its record where the spec shows how, and is one change either way", () =>
  within("pager", async (call, changes) => {
    expect((await call("POST /incidents/A/resolve")).body.incident.status).toBe("resolved");
    await call("PUT /incidents/B/urgency", { urgency: "high" });
    expect((await call("GET /incidents/B")).body.incident.urgency).toBe("high");
    expect(await call("POST /incidents/C/snooze", { duration: 60 })).toMatchObject({
      improvised: "example",
      body: { incident: { id: "C" } },
    });
    expect(changes()).toEqual(["incidents updated", "incidents updated", "snooze created"]);
  }));

test("a list that nothing can add to is the spec's example, unless the scenario gives it", async () => {
  const oncalls = (expected: object) => async (call: any) => expect(await call("GET /oncalls")).toMatchObject(expected);
  await within("pager", oncalls({ body: [{ level: 1 }], improvised: "example" }));
  await within("pager", oncalls({ body: [] }), { oncalls: [] });
});

test("a nested reference must lead to a record", () =>
  expect(within("pager", async () => {}, { services: [{ id: "dc" }] })).rejects.toThrow(
    'incidents[0].service: there is no "db"',
  ));

test("issues get their project's next key, alone or in bulk, and a search lists them", () =>
  within("tracker", async (call) => {
    const issue = (key: string) => ({ fields: { project: { key } } });
    expect((await call("POST /issue", issue("OPS"))).body).toEqual({ id: "10002", key: "OPS-5" });
    await call("POST /issue/bulk", { issueUpdates: [issue("WEB"), issue("OPS")] });
    expect((await call("GET /search")).body.issues.map(({ key }: any) => key)).toEqual([
      "OPS-4",
      "OPS-5",
      "WEB-1",
      "OPS-6",
    ]);
  }));

const issue = [
  { key: "OPS-9", fields: { summary: "Disk full", status: { name: "To Do" }, labels: ["a", "b"] } },
  { key: "OPS-10", fields: { summary: "Slow", status: { name: "Done" }, assignee: { accountId: "ada" } } },
  { key: "WEB-1", fields: { description: { content: [{ text: "The disk." }] }, status: "To Do" } },
];

test.each([
  ["project = ops ORDER BY key DESC", "OPS-10,OPS-9"],
  ['status = "To Do" AND assignee IS EMPTY ORDER BY created DESC', "WEB-1,OPS-9"],
  ["text ~ disk AND NOT (labels IN (b, c) OR key = OPS-10)", "WEB-1"],
  ["assignee != bo", "OPS-10"],
  ["status not in (Done) and resolution = Unresolved", "OPS-9,WEB-1"],
  ["assignee = currentUser()", '"currentuser" in JQL'],
  ["created >= -7d", '">=" in JQL'],
  ["priority = High", '"priority", which OPS-9 lacks, in JQL'],
])("searches by %s", (jql, expected) =>
  within(
    "tracker",
    async (call) => {
      const { body, unsupported } = await call("POST /search", { jql, fields: ["key"] });
      expect(unsupported?.split(";")[0] ?? body.issues.map(({ key }: any) => key).join()).toBe(expected);
    },
    { issue },
  ),
);

test("takes a time whose offset has no colon, and an owner that `state` names by its key", () =>
  within(
    "tracker",
    async (call) => {
      const log = async (started: string) => (await call("POST /issue/OPS-4/worklog", { started })).status;
      expect([await log("2026-03-01T10:00:00.000+0000"), await log("today")]).toEqual([200, 400]);
      expect((await call("GET /issue/10001/worklog")).body).toHaveLength(2);
    },
    { worklog: [{ issue_id: "OPS-4" }] },
  ));

test("an issue is edited, assigned and moved by its key", () =>
  within("tracker", async (call) => {
    await call("PUT /issue/OPS-4?notifyUsers=false", { fields: { summary: "New" }, update: {} });
    await call("PUT /issue/OPS-4/assignee", { accountId: "b" });
    expect((await call("POST /issue/OPS-4/transitions", { transition: { id: "99" } })).status).toBe(400);
    await call("POST /issue/OPS-4/transitions", { transition: { id: "31" } });
    const fields = { summary: "New", assignee: { accountId: "b" }, status: { name: "Done" } };
    expect((await call("GET /issue/OPS-4?fields=status")).body).toEqual({ id: "10001", key: "OPS-4", fields });
    expect((await call("GET /issue/OPS-4/transitions")).body.transitions).toHaveLength(1);
    expect((await call("PUT /issue/OPS-4", { update: { labels: [{ add: "x" }] } })).unsupported).toContain('"update"');
  }));

test("reads an example that is JSON in a text, and a placeholder in a host", () =>
  within("tracker", async (call) => {
    expect((await call("GET /myself")).body).toEqual({ name: "Ada" });
    expect(readApi(TRACKER).hosts).toEqual(["*.tracker.example"]);
  }));
