import { Connection } from "jsforce";
import { beforeAll, expect, test } from "vitest";
import { sharedMock } from "./support/simulate.ts";

const state = {
  Account: [{ Id: "acme", Name: "Acme", Code__c: "A-1" }],
  Contact: [{ Id: "sam", AccountId: "acme", Name: "Sam Okafor", Email: "sam@acme.example" }],
  Product2: Array.from({ length: 450 }, (_, at) => ({ Name: `Part ${at}` })),
};
let url: string;
let conn: Connection;

beforeAll(async () => {
  url = await sharedMock("salesforce", state);
  conn = new Connection({ loginUrl: url });
  await conn.login("agent@example.com", "secret");
});

test("logs in by SOAP and by each OAuth flow", async () => {
  expect(conn.instanceUrl).toBe(url);
  expect(await conn.identity()).toMatchObject({ username: "agent@example.com", user_id: conn.userInfo?.id });
  const oauth = new Connection({ oauth2: { loginUrl: url, clientId: "id", clientSecret: "secret", redirectUri: url } });
  await oauth.login("agent@example.com", "secret");
  await oauth.authorize({ grant_type: "client_credentials" });
  await oauth.authorize("code");
  expect(await oauth.oauth2.refreshToken(oauth.refreshToken!)).toMatchObject({ instance_url: url });
  expect((await oauth.limits()).DailyApiRequests?.Max).toBeGreaterThan(0);
  await oauth.logout();
});

test("creates, reads, updates and deletes a record", async () => {
  const cases = conn.sobject("Case");
  const { id } = await cases.create({ Subject: "Broken", ContactId: "sam" });
  expect(await cases.retrieve(id!.slice(0, 15))).toMatchObject({
    Id: id,
    Status: "New",
    AccountId: "acme",
    CaseNumber: "00001000",
  });
  await cases.update({ Id: id!, status: "closed" });
  expect(await cases.findOne({ Id: id })).toMatchObject({ Status: "Closed", IsClosed: true });
  await expect(conn.sobject("Account").destroy("acme")).rejects.toMatchObject({ errorCode: "DELETE_FAILED" });
  expect((await conn.sobject("Contact").retrieve("sam")).AccountId).toBe("acme");
  await cases.destroy(id!);
  await expect(cases.retrieve(id!)).rejects.toMatchObject({ errorCode: "NOT_FOUND" });
  await expect(cases.destroy(id!)).rejects.toMatchObject({ errorCode: "ENTITY_IS_DELETED" });
  expect((await conn.query("SELECT IsDeleted FROM Case", { scanAll: true })).records).toMatchObject([
    { IsDeleted: true },
  ]);
});

test.each([
  ["Contact", { FirstName: "No" }, "REQUIRED_FIELD_MISSING"],
  ["Contact", { Name: "Read Only" }, "INVALID_FIELD_FOR_INSERT_UPDATE"],
  ["Contact", { LastName: "X", Emial: "x@example.com" }, "INVALID_FIELD"],
  ["Contact", { LastName: "X", Email: "nowhere" }, "INVALID_EMAIL_ADDRESS"],
  ["Contact", { LastName: "X", AccountId: "001000000000000AAA" }, "INVALID_CROSS_REFERENCE_KEY"],
  ["Contact", { LastName: "X", AccountId: "sam" }, "FIELD_INTEGRITY_EXCEPTION"],
  ["Opportunity", { Name: "X", StageName: "Prospecting", CloseDate: "soon" }, "JSON_PARSER_ERROR"],
  ["Event", { StartDateTime: "2026-03-10T10:00:00Z" }, "REQUIRED_FIELD_MISSING"],
  ["Acount", { Name: "X" }, "NOT_FOUND"],
])("rejects a %s of %j", async (type, record, errorCode) => {
  await expect(conn.sobject(type).create(record)).rejects.toMatchObject({ errorCode });
});

test("upserts by an external id, and links by one", async () => {
  const accounts = conn.sobject("Account");
  expect(await accounts.upsert({ Code__c: "a-1", Phone: "555" }, "Code__c")).toMatchObject({
    id: "acme",
    created: false,
  });
  const made = await accounts.upsert({ Code__c: "B-2", Name: "Bolt" }, "Code__c");
  expect(made).toMatchObject({ created: true });
  const { id } = await conn.sobject("Contact").create({ LastName: "Ito", Account: { Code__c: "B-2" } });
  expect((await conn.sobject("Contact").retrieve(id!)).AccountId).toBe(made.id);
  await accounts.destroy([made.id!]);
  expect(await conn.sobject("Contact").count({ LastName: "Ito" })).toBe(0);
});

test("writes many records, all or none if asked", async () => {
  const leads = conn.sobject("Lead");
  const records = [{ LastName: "One", Company: "A" }, { LastName: "Two" }];
  expect(await leads.create(records, { allOrNone: true })).toMatchObject([{ success: false }, { success: false }]);
  expect(await leads.count()).toBe(0);
  const [first, second] = await leads.create(records);
  expect(second).toMatchObject({ errors: [{ statusCode: "REQUIRED_FIELD_MISSING", fields: ["Company"] }] });
  await leads.update([{ Id: first!.id!, Rating: "Hot" }]);
  expect(await leads.retrieve([first!.id!])).toMatchObject([{ Rating: "Hot" }]);
});

test("runs composite requests with references, batches and trees", async () => {
  const base = `/services/data/v${conn.version}`;
  const compose = (contact: object): Promise<any> =>
    conn.requestPost("/composite", {
      allOrNone: true,
      compositeRequest: [
        { method: "POST", url: `${base}/sobjects/Account`, referenceId: "a", body: { Name: "Cog" } },
        {
          method: "POST",
          url: `${base}/sobjects/Contact`,
          referenceId: "c",
          body: { ...contact, AccountId: "@{a.id}" },
        },
      ],
    });
  expect((await compose({})).compositeResponse[0].body[0].errorCode).toBe("PROCESSING_HALTED");
  await compose({ LastName: "Vale" });
  const child = { attributes: { type: "Contact", referenceId: "c" }, LastName: "Wren" };
  await conn.requestPost("/composite/tree/Account", {
    records: [{ attributes: { type: "Account", referenceId: "a" }, Name: "Cog", Contacts: { records: [child] } }],
  });
  const q = encodeURIComponent("SELECT COUNT() FROM Contact WHERE Account.Name = 'cog'");
  const batch: any = await conn.requestPost("/composite/batch", {
    batchRequests: [{ method: "GET", url: `v60.0/query?q=${q}` }],
  });
  expect(batch.results[0].result.totalSize).toBe(2);
  expect(await conn.sobject("Account").count({ Name: "Cog" })).toBe(2);
});

test("pages, searches and describes", async () => {
  const headers = { "Sforce-Query-Options": "batchSize=200" };
  expect(await conn.query("SELECT Id FROM Product2", { headers })).toMatchObject({ done: false, totalSize: 450 });
  const { records } = await conn.query("SELECT Id FROM Product2", { headers, autoFetch: true });
  expect(new Set(records.map(({ Id }) => Id)).size).toBe(450);
  const found = await conn.search(
    "FIND {acm*} IN ALL FIELDS RETURNING Account(Name), Contact(Name WHERE Email != null)",
  );
  expect(found.searchRecords.map(({ Name }) => Name)).toEqual(["Acme", "Sam Okafor"]);
  expect((await conn.describe("Account")).fields).toContainEqual(
    expect.objectContaining({ name: "Code__c", custom: true }),
  );
  expect((await conn.describeGlobal()).sobjects.map(({ name }) => name)).toContain("Opportunity");
});
