import { join } from "node:path";
import { Client } from "@elastic/elasticsearch";
import { afterAll, beforeAll, expect, test } from "vitest";
import { folderWith, listening } from "./support/cli.ts";

const LOGS = `timestamp,service.name,status,took,message
10/Mar/2024:09:00:00 +0000,web,200,10,Checkout finished
10/Mar/2024:10:00:00 +0000,db,500,900,"Timeout, after an earlier timeout"
10/Mar/2024:11:00:00 +0000,db,503,300,Upstream timeout while reading
11/Mar/2024:12:00:00 +0000,web,500,,Out of memory
`;

let client: Client;

beforeAll(async () => {
  const dataset = join(folderWith({ "logs.csv": LOGS }), "logs.csv");
  const { url } = await listening(["mock", "elastic", "--port", "0", "--dataset", dataset, "--index", "logs"]);
  // A client made from a cloud id compresses its requests.
  client = new Client({ node: url, auth: { apiKey: "anything" }, compression: true });
});
afterAll(() => client?.close());

test("the client accepts the server", async () => {
  expect(await client.ping()).toBe(true);
  expect((await client.info()).version.number).toBe("8.15.0");
  expect((await client.cluster.health({ wait_for_status: "yellow" })).status).toBe("green");
});

test("it filters, aggregates and counts the dataset", async () => {
  const query = {
    bool: { filter: [{ range: { status: { gte: 500 } } }, { range: { "@timestamp": { lte: "2024-03-10" } } }] },
  };
  const { aggregations } = await client.search({
    index: "logs",
    size: 0,
    query,
    aggs: { services: { terms: { field: "service.name" }, aggs: { took: { avg: { field: "took" } } } } },
  });
  expect(aggregations).toMatchObject({ services: { buckets: [{ key: "db", doc_count: 2, took: { value: 600 } }] } });
  expect((await client.count({ index: "logs", query })).count).toBe(2);
});

test("the search helper, which uses filter_path, gets documents by relevance", async () => {
  const found = await client.helpers.search({
    index: "logs",
    query: { match: { message: "timeout" } },
    _source: ["status"],
  });
  expect(found).toMatchObject([{ status: 500 }, { status: 503 }]);
});

test("it creates an index, and writes, reads and deletes a document", async () => {
  const index = "incidents";
  expect(await client.indices.exists({ index })).toBe(false);
  await client.indices.create({ index, mappings: { properties: { severity: { type: "keyword" } } } });
  const { _id: id } = await client.index({ index, document: { severity: "SEV-1" }, refresh: "wait_for" });
  await client.indices.refresh({ index });
  expect((await client.get({ index, id }))._source).toEqual({ severity: "SEV-1" });
  expect((await client.count({ index, query: { term: { severity: "SEV-1" } } })).count).toBe(1);
  await expect(client.create({ index, id, document: {} })).rejects.toMatchObject({ statusCode: 409 });
  await client.delete({ index, id });
  expect(await client.exists({ index, id })).toBe(false);
});

test("errors and refusals reach the client as response errors, with no retry", async () => {
  await expect(client.search({ index: "nope" })).rejects.toThrow("index_not_found_exception");
  await expect(client.esql.query({ query: "FROM logs" })).rejects.toMatchObject({
    statusCode: 400,
    message: expect.stringContaining("does not support the [esql.query] API"),
    meta: { meta: { attempts: 0 } },
  });
});
