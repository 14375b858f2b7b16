import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { folderWith, listening, type Ran, run, soundstage } from "./support/cli.ts";
import { standInModel } from "./support/model.ts";
import { eventsOf, probeProject, returned } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";

const SPEC = `
openapi: 3.0.3
servers: [{url: "https://api.pager.example/v2"}]
paths:
  /incidents:
    get:
      operationId: listIncidents
      parameters:
        - {name: "statuses[]", in: query, schema: {type: array, items: {type: string}}}
        - {name: service_ids, in: query, explode: false, schema: {type: array, items: {type: string}}}
        - {name: since, in: query, schema: {type: string}}
        - {name: sort_by, in: query, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, maximum: 100, default: 25}}
        - {name: offset, in: query, schema: {type: integer}}
      responses:
        200:
          content:
            application/json:
              schema:
                properties: {more: {type: boolean}, total: {type: integer}, incidents: {type: array, items: {$ref: "parts.yaml#/Incident"}}}
    post:
      operationId: createIncident
      requestBody: &sent {required: true, content: {application/json: {schema: {required: [incident], properties: {incident: {$ref: "parts.yaml#/Incident"}}}}}}
      responses:
        201: *sent
        400: {content: {application/json: {schema: {properties: {errors: {type: array, items: {properties: {detail: {type: string}}}}}}}}}
  /incidents/{id}:
    parameters: [&id {name: id, in: path, required: true, schema: {type: string}}]
    get: {operationId: getIncident, responses: {200: *sent}}
    patch:
      operationId: updateIncident
      requestBody: {content: {application/json: {schema: {properties: {incident: {properties: {status: {enum: [resolved]}}}}}}}}
      responses: {200: *sent}
    delete: {operationId: deleteIncident, responses: {204: {description: Gone}}}
  /incidents/{id}/notes:
    parameters: [*id]
    get: {responses: {200: {content: {application/json: {schema: {type: array, items: &note {properties: {id: {type: integer}, text: {type: string}}}}}}}}}
    post: {requestBody: &noted {content: {application/json: {schema: *note}}}, responses: {201: *noted}}
  /incidents/{id}/snooze:
    post: {operationId: snooze, parameters: [*id], responses: {202: {description: Accepted}}}
  /abilities:
    get: {operationId: abilities, responses: {200: {content: {application/json: {example: {abilities: [sso]}}}}}}
`;
const PARTS = `
Incident:
  required: [id, title]
  properties:
    id: {type: string, readOnly: true}
    title: {type: string, pattern: "^[A-Z]"}
    status: {type: string, enum: [triggered, resolved]}
    service: {$ref: "#/Reference"}
    created_at: {type: string, format: date-time, readOnly: true}
    resolved_at: {type: string, format: date-time, nullable: true}
Reference: {type: object, properties: {id: {type: string}}}
`;
/** As people write them by hand. */
const SHOP = `
openapi: 3.0.0
servers: [{url: "https://shop.example"}]
paths:
  /items:
    post: {requestBody: &one {content: {application/json: {schema: {properties: {sku: {type: string}, stock: {type: integer}}}}}}, responses: {201: *one}}
    put: {requestBody: *one, responses: {200: *one}}
    delete: {}
  /items/{id}: {get: {responses: {200: *one}}, patch: {}}
  /items/{id}/check-out: {post: {responses: {200: *one}}}
  /items/{id}:archive: {post: {}}
  /notes: {get: {}, post: {}}
  /bins: {get: {responses: {200: {content: {application/json: {example: {bins: [{code: X}], count: 7}}}}}}, post: {}}
  /repos/{owner}/{repo}/issues: {post: {}}
  /repos/{owner}/{repo}/issues/{number}/comments: {post: {}}
`;
const files = { "specs/shop.yaml": SHOP, "specs/pager.yaml": SPEC, "specs/parts.yaml": PARTS };
const incidents = [
  { id: "A", title: "Disk", service: { id: "db" } },
  { id: "B", title: "Cache", status: "resolved", service: { id: "web" } },
  { id: "C", title: "Queue", service: { id: "web" } },
];
const PRELUDE = `const send = async (method, url, body) => {
  const reply = await fetch(url.replace(/^\\//, "https://api.pager.example/v2/"), { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } });
  return [reply.status, await reply.json().catch(() => null)];
};`;
const scenario = (code: string, more: object = {}) => ({
  state: { pager: { incidents } },
  now: "2026-03-05T12:00:00Z",
  settle_ms: 0,
  input: PRELUDE + code,
  ...more,
});

const prompts: string[] = [];
const modelUrl = await standInModel((messages) => {
  const prompt = messages.join("\n");
  prompts.push(prompt);
  const record = { id: "W1", hours: 2 };
  const answer = /Request: POST/.test(prompt)
    ? { status: 201, body: record, writes: [{ collection: "worklogs", id: "W1", record }] }
    : { status: 200, body: { calls: prompts.length } };
  return /Request: \S+ \S+broken/.test(prompt) ? "I would rather not" : answer;
});

let ran: Ran;
beforeAll(async () => {
  const services = [
    { name: "pager", openapi: "specs/pager.yaml" },
    { name: "shop", openapi: "specs/shop.yaml" },
    { name: "tempo", dns_aliases: ["api.tempo.example"], description: "Keeps time sheets." },
  ];
  const scenarios = {
    life: scenario(
      `const [, { incident }] = await send("POST", "/incidents", { incident: { title: "New" } });
      return [incident, await send("PATCH", "/incidents/A", { incident: { status: "resolved" } }), await send("DELETE", "/incidents/B"), await send("GET", "/incidents/B"),
        await send("POST", "/incidents/A/notes", { text: "Seen" }), await send("GET", "/incidents/C/notes"), await send("POST", "/incidents/Z/notes", {})]`,
      {
        expect: {
          tool_sequence: ["pager.createIncident", "pager.post_incidents_id_notes"],
          no_other_changes: true,
          state: [
            { service: "pager", collection: "incidents", change: "created", where: { title: "New" } },
            { service: "pager", collection: "incidents", change: "updated", where: { id: "A", status: "resolved" } },
            { service: "pager", collection: "incidents", change: "deleted", where: { id: "B" } },
            { service: "pager", collection: "notes", change: "created", where: { incident_id: "A" } },
          ],
        },
      },
    ),
    lists:
      scenario(`return Promise.all(["statuses[]=triggered&service_ids=web,mail", "sort_by=title:desc&limit=2", "limit=2&offset=2"].map(async (query) => {
      const [, { incidents, ...rest }] = await send("GET", "/incidents?" + query);
      return [incidents.map(({ id }) => id).join(""), rest];
    }))`),
    invalid: scenario(
      `return [await send("POST", "/incidents", { incident: {} }), await send("POST", "/incidents", { incident: { title: "x" } }), await send("GET", "/incidents?limit=500")]`,
      { expect: { no_other_changes: true } },
    ),
    examples: scenario(`return [await send("GET", "/abilities"), await send("POST", "/incidents/A/snooze")]`, {
      expect: { no_other_changes: true },
    }),
    by_hand: scenario(`const shop = (method, path, body) => send(method, "https://shop.example" + path, body);
      await shop("POST", "/items", { sku: "A", stock: 1 }); await shop("PUT", "/items", { sku: "A", stock: 5 });
      await shop("PATCH", "/items/A", { sku: "B" }); await shop("POST", "/items/B:archive");
      await shop("POST", "/notes", { text: "Hi" }); await shop("POST", "/bins", { code: "Q" });
      const [, { id }] = await shop("POST", "/repos/a/b/issues", {});
      return [await shop("POST", "/items/B/check-out"), await shop("GET", "/items/A"), await shop("GET", "/notes"), await shop("GET", "/bins"),
        await shop("POST", "/repos/a/b/issues/" + id + "/comments", {}), await shop("POST", "/repos/a/c/issues/" + id + "/comments", {})]`),
    whole_collection: scenario(`return send("DELETE", "https://shop.example/items")`),
    unknown_filter: scenario(`return send("GET", "/incidents?since=today")`),
    unknown_path: scenario(`return send("DELETE", "/users/1")`),
    played: scenario(
      `const url = "https://api.tempo.example/worklogs";
      const token = await (await fetch("https://api.tempo.example/oauth/token", { method: "POST", body: "grant_type=client_credentials" })).json();
      return [token.token_type, await send("GET", url), await send("GET", url), await send("POST", url, { hours: 2, password: "hunter2-secret" }), await send("GET", url)]`,
      {
        briefs: { tempo: "Ada has logged nothing." },
        expect: {
          tools_only: ["tempo.get", "tempo.post"],
          state: [{ service: "tempo", collection: "worklogs", change: "created" }],
        },
      },
    ),
    unplayable: scenario(`return send("GET", "https://api.tempo.example/broken")`),
  };
  const env = { SOUNDSTAGE_MODEL: "openai/player", OPENAI_BASE_URL: modelUrl };
  ran = await run(probeProject({ scenarios, files, config: { services, egress: "deny" } }), [], { env });
});

test("a spec's resources are created, changed, deleted and nested, at the spec's own host", () => {
  expect(returned(ran.of("life"))).toMatchObject([
    {
      id: expect.any(String),
      title: "New",
      status: "triggered",
      resolved_at: null,
      created_at: expect.stringContaining("2026-03-05T12:0"),
    },
    [200, { incident: { id: "A", title: "Disk", status: "resolved" } }],
    [204, null],
    [404, {}],
    [201, { id: 1, text: "Seen" }],
    [200, []],
    [404, {}],
  ]);
  expect(ran.of("life").status).toBe("passed");
});

test("lists are filtered, sorted and paged", () => {
  expect(returned(ran.of("lists"))).toEqual([
    ["C", { more: false, total: 1 }],
    ["CA", { more: true, total: 3 }],
    ["C", { more: false, total: 3 }],
  ]);
});

test("a request that breaks the spec is the agent's doing, and is refused in the spec's format", () => {
  const details = [
    'body.incident: Instance does not have required property "title"',
    "pattern ^[A-Z]",
    "limit is not valid",
  ];
  expect(returned(ran.of("invalid"))).toEqual(
    details.map((detail) => [400, { errors: [{ detail: expect.stringContaining(detail) }] }]),
  );
  expect(ran.of("invalid").status).toBe("passed");
});

test("other paths are answered from examples, which is noted, and an action still counts as a change", () => {
  expect(returned(ran.of("examples"))).toEqual([
    [200, { abilities: ["sso"] }],
    [202, null],
  ]);
  expect(ran.of("examples")).toMatchObject({
    status: "failed",
    changes: [{ collection: "snooze", after: { incident_id: "A" } }],
  });
  expect(ran.of("examples").notes[0]).toContain("pager.abilities was answered from the spec's examples");
});

test("a spec with few schemas, and a sku for an id, keeps every write that it acknowledges", () => {
  expect(returned(ran.of("by_hand"))).toMatchObject([
    [200, { sku: "B", stock: 5 }],
    [404, {}],
    [200, [{ text: "Hi" }]],
    [200, { bins: [{ code: "Q" }], count: 1 }],
    [200, { owner: "a", repo: "b" }],
    [404, {}],
  ]);
  const acts = ran.of("by_hand").changes.filter(({ after }) => after?.item_id === "B");
  expect(acts.map(({ collection }) => collection).sort()).toEqual(["archive", "check-out"]);
  expect(ran.of("whole_collection")).toMatchObject({
    status: "errored",
    error: expect.stringContaining("DELETE /items"),
  });
});

test("a filter that cannot be understood, or a path that the spec lacks, leaves no verdict", () => {
  expect(ran.of("unknown_filter")).toMatchObject({ status: "errored", error: expect.stringContaining('"since"') });
  expect(ran.of("unknown_path")).toMatchObject({
    status: "errored",
    error: expect.stringContaining("DELETE /v2/users/1"),
  });
});

test("a model plays a service from its description, brief and earlier answers, and is marked so", () => {
  const played = ran.of("played");
  const [type, first, repeated, created, later] = returned(played);
  expect([type, created]).toEqual(["Bearer", [201, { id: "W1", hours: 2 }]]);
  expect(repeated).toEqual(first);
  expect(later).not.toEqual(first);
  const last = prompts.findLast((prompt) => prompt.includes("worklogs")) ?? "";
  for (const fact of ["Keeps time sheets.", "Ada has logged nothing.", '"worklogs":[{"id":"W1"'])
    expect(last).toContain(fact);
  expect(prompts.join()).not.toContain("hunter2");
  expect(played).toMatchObject({
    status: "passed",
    notes: [expect.stringContaining("tempo was played by a model")],
    own_usage: { model_calls: 3 },
  });
  expect(eventsOf(played, "service_call").at(-1).improvised).toBe("model");
  expect(ran.of("unplayable").status).toBe("errored");
});

test("a name with no fake and no model points to openapi and dns_aliases", async () => {
  const { status, stderr } = await soundstage(
    ["run", probeProject({ scenarios: { one: "1" }, config: { services: ["jira"] } })],
    await sharedServer(),
  );
  expect(status).toBe(2);
  expect(stderr).toMatch(/no fake of jira.*openapi:.*dns_aliases.*SOUNDSTAGE_MODEL.*no hosts/);
});

test("a check on what the spec lacks is refused", async () => {
  const expected = {
    tool_not_called: "pager.deleteIncidents",
    state: [{ service: "pager", collection: "incident", count: 0 }],
  };
  const config = { services: [{ name: "pager", openapi: "specs/pager.yaml" }] };
  const { status, stderr } = await soundstage([
    "validate",
    probeProject({ scenarios: { one: { input: "1", expect: expected } }, files, config }),
  ]);
  expect(status).toBe(2);
  expect(stderr).toContain('did you mean "pager.deleteIncident"?');
  expect(stderr).toContain('did you mean "incidents"?');
});

test("a Swagger 2 spec is served as a mock", async () => {
  const pet = {
    required: ["name"],
    properties: { id: { type: "integer" }, name: { type: "string" }, status: { type: "string" } },
  };
  const schema = { $ref: "#/definitions/Pet" };
  const status = { name: "status", in: "query", type: "array", items: { type: "string" } };
  const paths = {
    "/pet": { post: { parameters: [{ name: "body", in: "body", schema }], responses: { 200: { schema } } } },
    "/pet/findByStatus": {
      get: { parameters: [status], responses: { 200: { schema: { type: "array", items: schema } } } },
    },
    "/pet/{petId}": {
      get: { parameters: [{ name: "petId", in: "path", type: "integer" }], responses: { 200: { schema } } },
    },
  };
  const folder = folderWith({
    "pets.json": JSON.stringify({ swagger: "2.0", basePath: "/v2", paths, definitions: { Pet: pet } }),
    "state.yaml": { pet: [{ id: 4, name: "Rex", status: "sold" }] },
  });
  const { url } = await listening([
    "mock",
    "pets",
    "--openapi",
    join(folder, "pets.json"),
    "--state",
    join(folder, "state.yaml"),
  ]);
  await fetch(`${url}/v2/pet`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: '{"name":"Tom","status":"new"}',
  });
  expect(await (await fetch(`${url}/v2/pet/findByStatus?status=new,lost`)).json()).toEqual([
    { id: 5, name: "Tom", status: "new" },
  ]);
  expect((await fetch(`${url}/v2/pet/rex`)).status).toBe(400);
});
