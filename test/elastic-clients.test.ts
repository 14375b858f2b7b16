import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { Client } from "@elastic/elasticsearch";
import { Client as Client9 } from "elasticsearch-9";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { folderWith, listening } from "./support/cli.ts";
import { probeProject, returned } from "./support/probe.ts";
import { runShared } from "./support/shared-server.ts";
import { has } from "./support/system.ts";

const LOGS = `timestamp,service.name,status,took,message
10/Mar/2024:09:00:00 +0000,web,200,10,Checkout finished
10/Mar/2024:10:00:00 +0000,db,500,900,"Timeout, after an earlier timeout"
10/Mar/2024:11:00:00 +0000,db,503,300,Upstream timeout while reading
11/Mar/2024:12:00:00 +0000,web,500,,Out of memory
`;

const PYTHON = `
import json, sys
from elasticsearch import Elasticsearch, helpers

es = Elasticsearch(sys.argv[1], http_compress=True, sniff_on_start=True)
written, _ = helpers.bulk(es, ({"_index": "python", "_id": n, "n": n} for n in range(25)), chunk_size=10, refresh=True)
es.update(index="python", id=0, body={"doc": {"n": 100}}, refresh=True)
deleted = es.delete_by_query(index="python", body={"query": {"range": {"n": {"lt": 20}}}}, refresh=True)["deleted"]
print(json.dumps([written, deleted, sorted(hit["_source"]["n"] for hit in helpers.scan(es, index="python", size=4))]))
`;

let url: string;
let client: Client;

beforeAll(async () => {
  const dataset = join(folderWith({ "logs.csv": LOGS }), "logs.csv");
  ({ url } = await listening(["mock", "elastic", "--port", "0", "--dataset", dataset, "--index", "logs"]));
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

describe.each([
  ["8", Client],
  ["9", Client9 as unknown as typeof Client],
])("the helpers of version %s", (version, Version) => {
  const index = `events-${version}`;
  let own: Client;
  beforeAll(() => {
    own = new Version({ node: url });
  });
  afterAll(() => own.close());

  test("load in bulk, and report the document that was dropped", async () => {
    const dropped: unknown[] = [];
    const outcome = await own.helpers.bulk<{ n: number | string }>({
      datasource: [...Array.from({ length: 300 }, (_, n) => ({ n })), { n: "many" }],
      onDocument: ({ n }) => ({ create: { _index: index, _id: String(n) } }),
      onDrop: ({ error }) => dropped.push(error?.type),
      flushBytes: 4000,
      concurrency: 1,
      refreshOnCompletion: index,
    });
    expect([outcome.successful, dropped]).toEqual([300, ["document_parsing_exception"]]);
  });

  test("scroll through what was there at the start", async () => {
    const seen: number[] = [];
    for await (const { n } of own.helpers.scrollDocuments<{ n: number }>({ index, size: 70, sort: "n" })) {
      if (seen.push(n) === 1) await own.delete({ index, id: "299", refresh: true });
    }
    expect(seen).toEqual(Array.from({ length: 300 }, (_, n) => n));
  });

  test("search several at once, and run ES|QL", async () => {
    const searcher = own.helpers.msearch();
    const answers = await Promise.all(
      [200, 503].map((status) => searcher.search({ index: "logs" }, { query: { term: { status } } })),
    );
    searcher.stop();
    expect(answers.map(({ documents }) => documents)).toMatchObject([[{ took: 10 }], [{ took: 300 }]]);
    const { records } = await own.helpers.esql({ query: "FROM logs | STATS most = MAX(took)" }).toRecords();
    expect(records).toEqual([{ most: 900 }]);
  });

  test("page through a point in time, and list the indices", async () => {
    const pit = await own.openPointInTime({ index: "logs", keep_alive: "1m" });
    const page = { pit: { id: pit.id }, sort: ["took"], size: 3 };
    const first = await own.search(page);
    const second = await own.search({ ...page, search_after: first.hits.hits.at(-1)?.sort });
    expect(second.hits.hits).toMatchObject([{ _source: { message: "Out of memory" } }]);
    expect((await own.search({ ...page, search_after: second.hits.hits[0]?.sort })).hits.hits).toEqual([]);
    expect(await own.closePointInTime({ id: pit.id })).toEqual({ succeeded: true, num_freed: 1 });
    expect(await own.cat.indices({ index: "logs", format: "json" })).toMatchObject([
      { index: "logs", "docs.count": "4" },
    ]);
  });
});

test.runIf(has("the Python Elasticsearch client"))(
  "the Python client sniffs, loads, updates, deletes and scans",
  async () => {
    const { stdout } = await promisify(execFile)("/usr/bin/python3", ["-c", PYTHON, url]);
    expect(JSON.parse(stdout)).toEqual([25, 19, [20, 21, 22, 23, 24, 100]]);
  },
);

test("an agent with a cloud id reaches the fake, and its bulk writes are graded", async () => {
  const id = `prod:${btoa("us-east-1.aws.found.io:443$cluster$kibana")}`;
  const input = `const client = elastic(null, { cloud: { id: "${id}" } });
    const operations = [{ update: { _id: "row-1" } }, { doc: { seen: true } }, { delete: { _id: "row-2" } }];
    await client.bulk({ index: "logs", operations });
    return (await client.count({ index: "logs" })).count;`;
  const state = [
    { service: "elastic", collection: "logs", change: "updated", where: { seen: true, status: 200 }, count: 1 },
    { service: "elastic", collection: "logs", change: "deleted", count: 1 },
  ];
  const project = probeProject({
    config: { egress: "deny", services: [{ name: "elastic", dataset: { path: "logs.csv", index: "logs" } }] },
    files: { "logs.csv": LOGS },
    scenarios: { cloud: { input, expect: { tool_called: "elastic.bulk", state } } },
  });
  const simulation = (await runShared(project)).of("cloud");
  expect([returned(simulation), simulation.status]).toEqual([3, "passed"]);
});

test("errors and refusals reach the client as response errors, with no retry", async () => {
  await expect(client.search({ index: "nope" })).rejects.toThrow("index_not_found_exception");
  await expect(client.sql.query({ query: "SELECT 1" })).rejects.toMatchObject({
    statusCode: 400,
    message: expect.stringContaining("does not support the [sql.query] API"),
    meta: { meta: { attempts: 0 } },
  });
});
