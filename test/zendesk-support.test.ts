import { createClient } from "node-zendesk";
import { beforeAll, expect, test } from "vitest";
import { probeProject, returned } from "./support/probe.ts";
import { sharedMock, simulate } from "./support/simulate.ts";

const state = {
  organizations: [{ id: 7, name: "Acme Inc", domain_names: ["acme.example"] }],
  groups: [
    { id: 20, name: "Billing" },
    { id: 21, name: "Legal" },
  ],
  users: [
    { id: 1, name: "Ana Ruiz", email: "ana@acme.example", user_fields: { plan: "gold" } },
    { id: 2, name: "Sam Lee", email: "sam@desk.example", role: "agent" },
  ],
  group_memberships: [{ user_id: 2, group_id: 20 }],
  ticket_fields: [{ id: 50, title: "Reason", custom_field_options: ["duplicate", "fraud"] }],
  tickets: [
    {
      id: 101,
      subject: "Charged twice",
      description: "Order 4892 was billed two times",
      requester_id: 1,
      priority: "high",
      tags: ["billing", "vip"],
      created_at: "2026-01-01T10:00:00Z",
    },
    {
      id: 102,
      subject: "Old question",
      status: "closed",
      requester_id: 1,
      tags: ["billing"],
      created_at: "2025-06-01",
    },
    { id: 103, subject: "Login fails", status: "pending", assignee_id: 2, created_at: "2026-01-02T10:00:00Z" },
  ],
  comments: [{ id: 5, ticket_id: 101, body: "Checked the ledger", public: false }],
};

let zendesk: any;
let url: string;
beforeAll(async () => {
  url = await sharedMock("zendesk-support", state);
  const options = { username: "sam@desk.example", token: "any", throwOriginalException: true };
  zendesk = createClient({ ...options, endpointUri: `${url}/api/v2` } as any);
});

async function send(method: string, path: string, body?: object, headers = {}): Promise<any> {
  const init = { method, body: JSON.stringify(body), headers: { "content-type": "application/json", ...headers } };
  const response = await fetch(new URL(path, `${url}/api/v2/`), init);
  return { status: response.status, ...((await response.json()) as object) };
}
const idsOf = (records: { id: number }[]) => records.map(({ id }) => id);
const create = async (ticket = {}) =>
  (await zendesk.tickets.create({ ticket: { comment: { body: "Help" }, ...ticket } })).result;
const update = (id: number, ticket: object) =>
  zendesk.tickets.update(id, { ticket }).then(
    ({ result }: any) => result,
    ({ statusCode }: any) => statusCode,
  );

test.each([
  ["type:ticket status<solved", [103, 101]],
  ["status:new status:closed order_by:created sort:asc", [102, 101]],
  ['tags:"billing vip"', [101]],
  ["tags:billing -tags:vip", [102]],
  ["requester:ana@acme.example priority>normal", [101]],
  ["type:ticket assignee:me group:Billing", [103]],
  ['type:ticket assignee:none organization:"Acme Inc"', [101, 102]],
  ["type:ticket created>2026-01-01", [103]],
  ["type:ticket created>=2025-06-01 created<=2026-01-01", [101, 102]],
  ["ledg 4892", [101]],
  ["Order: 4892 - (billed)", [101]],
  ['"billed times"', []],
  ["type:user plan:gold", [1]],
  ["ana@acme.example", [1]],
])("the search %s finds %j", async (query, ids) => {
  expect(idsOf((await zendesk.search.query(query)).result)).toEqual(ids);
  expect((await zendesk.search.showResultsCount(query)).result.count).toBe(ids.length);
});

test("both kinds of paging reach every record", async () => {
  const first = await send("GET", "tickets?per_page=2&include=users");
  expect(first).toMatchObject({ count: 3, previous_page: null, users: [{ id: 1 }] });
  expect(await send("GET", first.next_page)).toMatchObject({ tickets: [{ id: 103 }], next_page: null });
  const newest = await send("GET", "tickets.json?page[size]=2&sort=-id");
  const { id } = await create();
  const older = await send("GET", newest.links.next);
  expect(older).toMatchObject({ tickets: [{ id: 101 }], meta: { has_more: false } });
  expect(idsOf((await send("GET", older.links.prev)).tickets)).toEqual([103, 102]);
  expect(idsOf(await zendesk.search.exportResults("status<closed", "ticket", 1))).toEqual([id, 103, 101]);
  expect(idsOf(await zendesk.tickets.list())).toEqual([101, 102, 103, id]);
});

test("status and assignment follow the rules, and a rejected update writes nothing", async () => {
  const { id } = await create();
  expect(await update(id, { assignee_id: 1 })).toBe(422);
  expect(await update(id, { assignee_id: 2, group_id: 21 })).toBe(422);
  expect(await update(id, { assignee_email: "sam@desk.example" })).toMatchObject({ status: "open", group_id: 20 });
  expect(await update(id, { status: "new", comment: { body: "Lost" } })).toBe(422);
  expect(await update(id, { group_id: 21 })).toMatchObject({ assignee_id: null });
  expect(await update(id, { status: "solved" })).toMatchObject({ assignee_id: 2 });
  await update(id, { status: "closed" });
  expect(await send("PUT", `tickets/${id}`, { ticket: { comment: { body: "Lost" } } })).toMatchObject({
    status: 422,
    details: { status: [{ description: "Status: closed prevents ticket update" }] },
  });
  expect(await zendesk.tickets.getComments(id)).toHaveLength(1);
  expect(await update(999, { status: "open" })).toBe(404);
});

test("comments, tags and custom fields are kept and audited", async () => {
  const { id, organization_id } = await create({ requester: { name: "Bo", email: "bo@acme.example" }, tags: ["a"] });
  expect(organization_id).toBe(7);
  await update(id, { comment: { html_body: "<p>R&amp;D only</p>", public: false }, priority: "low" });
  expect(await zendesk.tickets.getComments(id)).toMatchObject([
    { public: true },
    { body: "R&D only", public: false, author_id: 2 },
  ]);
  expect((await zendesk.ticketaudits.list(id))[1].events).toMatchObject([
    { type: "Comment" },
    { field_name: "priority", value: "low" },
  ]);
  expect(await zendesk.tickets.getComments(101)).toMatchObject([{ public: true }, { id: 5 }]);
  await zendesk.tickets.addTags(id, { tags: ["B"] });
  expect(await update(id, { custom_fields: [{ id: 50, value: "other" }] })).toBe(422);
  expect((await update(id, { custom_fields: [{ id: 50, value: "fraud" }] })).tags).toEqual(["a", "b", "fraud"]);
  expect((await send("DELETE", `tickets/${id}/tags`, { tags: ["a"] })).tags).toEqual(["b", "fraud"]);
});

test("an idempotency key makes one ticket, and a stale safe update conflicts", async () => {
  const post = (body: string) => send("POST", "tickets", { ticket: { comment: { body } } }, { "idempotency-key": "k" });
  const { ticket } = await post("Once");
  expect((await post("Once")).ticket.id).toBe(ticket.id);
  expect(await post("Other")).toMatchObject({ status: 400, error: "IdempotentRequestError" });
  const guard = { safe_update: true, updated_stamp: ticket.updated_at };
  expect(await update(ticket.id, { ...ticket, ...guard, priority: "low" })).toMatchObject({ priority: "low" });
  expect(await update(ticket.id, { ...guard, priority: "high" })).toBe(409);
});

test("a bulk job reports each ticket's outcome, and a merge closes its sources", async () => {
  const { result } = await zendesk.tickets.updateMany([101, 102], { ticket: { additional_tags: ["seen"] } });
  const job = (await zendesk.jobstatuses.show(result.job_status.id)).result.job_status;
  expect(job).toMatchObject({
    status: "completed",
    results: [
      { id: 101, success: true },
      { id: 102, success: false },
    ],
  });
  const { id } = await create();
  await zendesk.tickets.merge(101, { ids: [id] });
  expect((await zendesk.tickets.showMany([101, id])).result).toMatchObject([
    { tags: ["billing", "vip", "seen"] },
    { status: "closed" },
  ]);
});

test("users, organizations and groups keep their rules", async () => {
  const user = { name: "Ana R", email: "ANA@acme.example" };
  await expect(zendesk.users.create({ user })).rejects.toMatchObject({ statusCode: 422 });
  expect((await zendesk.users.createOrUpdate({ user })).result).toMatchObject({ id: 1, name: "Ana R" });
  const { result } = await zendesk.users.update(1, { user: { email: "ana@home.example" } });
  expect(result.email).toBe("ana@acme.example");
  expect(idsOf(await zendesk.users.search({ query: "email:ana@home.example" }))).toEqual([1]);
  await expect(zendesk.users.delete(1)).rejects.toMatchObject({ statusCode: 422 });
  await expect(zendesk.organizations.create({ organization: { name: "acme inc" } })).rejects.toMatchObject({
    statusCode: 422,
  });
  const group = (await zendesk.groups.create({ group: { name: "Tier 2" } })).result;
  await zendesk.groupmemberships.create({ group_membership: { user_id: 2, group_id: group.id } });
  expect(idsOf(await zendesk.users.listByGroup(group.id))).toEqual([2]);
  await zendesk.groups.delete(group.id);
  expect(await zendesk.groupmemberships.listByUser(2)).toMatchObject([{ group_id: 20, default: true }]);
});

test("a client that sets its own page size, and signs in by OAuth, still writes and lists", async () => {
  const grant = { method: "POST", body: new URLSearchParams({ grant_type: "client_credentials" }) };
  const { access_token: token }: any = await (await fetch(`${url}/oauth/tokens`, grant)).json();
  const paged: any = createClient({
    token,
    oauth: true,
    endpointUri: `${url}/api/v2`,
    query: { page: { size: 1 } },
  } as any);
  const { result } = await paged.users.create({ user: { name: "Di", email: "di@d.example" } });
  const shown = (await paged.users.show(result.id)).result;
  expect(shown).toMatchObject({ ticket_restriction: "requested", last_login_at: null });
  expect((await paged.users.update(result.id, { user: { ...shown, notes: "Echo" } })).result.notes).toBe("Echo");
  expect(idsOf(await paged.users.list())).toEqual(idsOf(await zendesk.users.list()));
});

test("a user's address is changed through identities, and their organization through memberships", async () => {
  const { id } = (await zendesk.users.create({ user: { name: "Ed", email: "ed@old.example" } })).result;
  const add = (value: string) => zendesk.useridentities.create(id, { type: "email", value });
  await expect(add("sam@desk.example")).rejects.toMatchObject({ statusCode: 422 });
  const added = (await add("ed@new.example")).result;
  const [old] = (await zendesk.useridentities.makePrimary(id, added.id)).result;
  expect(old).toMatchObject({ value: "ed@old.example", primary: false });
  await zendesk.useridentities.delete(id, old.id);
  expect(await zendesk.useridentities.list(id)).toEqual([{ ...added, primary: true }]);

  const join = () => zendesk.organizationmemberships.create({ user_id: id, organization_id: 7 });
  const counted = async () => (await zendesk.organizations.related(7)).result.organization_related.users_count;
  const before = await counted();
  await join();
  await expect(join()).rejects.toMatchObject({ statusCode: 422 });
  expect((await zendesk.users.show(id)).result).toMatchObject({ email: "ed@new.example", organization_id: 7 });
  expect(await counted()).toBe(before + 1);
  await zendesk.organizationmemberships.delete((await zendesk.organizationmemberships.listByUser(id))[0].id);
  expect(await counted()).toBe(before);
});

test.each([
  ["views/1/tickets", "views/1/tickets"],
  ["tickets?status=open", "status"],
  ["tickets?include=metric_sets", "metric_sets"],
  ["search?query=brand:main", "brand"],
])("%s is refused by name", async (path, name) => {
  expect(await send("GET", path)).toMatchObject({ status: 400, error: { message: expect.stringContaining(name) } });
});

test("an agent in a sandbox reaches it at Zendesk's own host, and only its own acts count as changes", async () => {
  const client = `const zendesk = require("node-zendesk").createClient({ subdomain: "acme", username: "a@b.example", token: "t" });`;
  const change = (collection: string, where: object) => ({
    service: "zendesk-support",
    collection,
    change: "created",
    where,
    count: 1,
  });
  const scenario = (input: string, expect?: object) => ({
    state: { "zendesk-support": state },
    input: client + input,
    expect,
  });
  const { of } = await simulate(
    probeProject({
      config: { services: [{ name: "zendesk-support", config: { ASSIGN_TICKETS_UPON_SOLVE: false } }] },
      scenarios: {
        replies: scenario(
          `await zendesk.tickets.update(101, { ticket: { comment: { body: "Refunded" } } });
          await zendesk.tickets.create({ ticket: { subject: "New", comment: { body: "Hi" }, requester: { name: "Cy", email: "cy@c.example" } } });
          return zendesk.tickets.update(101, { ticket: { status: "solved" } }).catch((error) => error.message);`,
          {
            tool_args_match: { "zendesk-support.tickets.update": { id: 101, ticket: { status: "solved" } } },
            state: [change("comments", { ticket_id: 101, public: true }), change("tickets", { subject: "New" })],
            no_other_changes: true,
          },
        ),
        gap: scenario(`return zendesk.macros.list().catch((error) => error.message);`),
      },
    }),
  );
  expect(of("replies")).toMatchObject({ status: "passed" });
  expect(returned(of("replies"))).toContain("422");
  expect(of("gap")).toMatchObject({ status: "errored", error: expect.stringContaining("macros") });
});
