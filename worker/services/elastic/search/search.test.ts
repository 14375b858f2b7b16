import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { type Answer, load, ndjson, type Send, withElastic } from "../../../../test/worker/elastic.ts";

const LOGS = `_id,timestamp,level,took,message
a,2024-03-09T23:30:00Z,INFO,10,Checkout finished
b,2024-03-10T05:30:00Z,ERROR,900,"Database timeout, retrying <database>"
c,2024-03-10T11:30:00Z,ERROR,,Upstream timeout
d,2024-03-10T11:59:00Z,WARN,50,Slow checkout
`;
const named = () => load(LOGS, { index: "logs" });
const idsOf = ({ body }: Answer) => body.hits?.hits.map((hit: any) => hit._id).join("") ?? body;
const searchLogs = async (body: unknown, query = "") =>
  withElastic({ dataset: await named() }, (send) => send(`POST /logs/_search${query}`, body));

test("pages of a scroll or a point in time add up to one search, whatever is written meanwhile", {
  tags: ["slow"],
}, async () => {
  const document = fc.record(
    {
      n: fc.array(fc.integer({ min: 0, max: 3 }), { minLength: 1, maxLength: 3 }),
      f: fc.constantFrom(0.1, 0.7, 1e-7),
      k: fc.constantFrom("a", "b", "é"),
      t: fc.constantFrom("x", "x y", "x x y z", "y"),
    },
    { requiredKeys: [] },
  );
  const full = { n: [1, 2], f: 0.5, k: "a", t: "x" };
  const rows = [full, ...fc.sample(document, { seed: 1, numRuns: 14 })];
  const dataset = await load(ndjson(rows.map((row, at) => ({ _id: `d${at}`, ...row }))), { index: "x" });
  const order = fc.constantFrom("asc", "desc");
  const missing = fc.constantFrom("_first", "_last");
  const key = fc.oneof(
    fc.record({ n: fc.record({ order, missing, mode: fc.constantFrom("min", "max", "sum", "avg", "median") }) }),
    fc.record({ f: fc.record({ order, missing }) }),
    fc.record({ "k.keyword": fc.record({ order, missing }) }),
    fc.record({ _score: order }),
  );
  const query = fc.constantFrom<unknown>({ match_all: {} }, { match: { t: "x y" } });
  const property = fc.asyncProperty(
    fc.array(document, { maxLength: 6 }),
    fc.array(key, { minLength: 1, maxLength: 2 }),
    query,
    (written, sort, query) =>
      withElastic({ dataset }, async (send) => {
        for (const [at, own] of written.entries()) await send(`PUT /${at % 2 ? "x" : "y"}/_doc/d${at * 3}`, own);
        await send("PUT /y/_doc/full", full);
        const places = (hits: any[]) => hits.map((hit) => hit._index + hit._id);
        const expected = places((await send("POST /x,y/_search", { query, sort, size: 100 })).body.hits.hits);
        const pit = (await send("POST /x,y/_pit?keep_alive=1m")).body;
        let page = (await send("POST /x,y/_search?scroll=1m", { query, sort, size: 4 })).body;
        await send("PUT /x/_doc/d1", full);
        await send("DELETE /y/_doc/full");
        const [scrolled, paged]: [any[], any[]] = [[], []];
        while (page.hits.hits.length > 0) {
          scrolled.push(...page.hits.hits);
          page = (await send("POST /_search/scroll", { scroll_id: page._scroll_id, scroll: "1m" })).body;
        }
        do {
          page = (await send("POST /_search", { query, sort, size: 4, pit, search_after: paged.at(-1)?.sort })).body;
          paged.push(...page.hits.hits);
        } while (page.hits.hits.length > 0);
        expect(places(scrolled)).toEqual(expected);
        expect(places(paged)).toEqual(expected);
      }),
  );
  await fc.assert(property, { seed: 2, numRuns: 25 });
});

test("a scroll ends when it is cleared, expires or loses its index, and its slices cover it", async () => {
  await withElastic({ dataset: await named() }, async (send, context) => {
    const start = async () => (await send("POST /logs/_search?scroll=1m", { size: 1 })).body._scroll_id;
    const next = async (id: string) => (await send(`GET /_search/scroll/${id}?scroll=1m`)).status;
    const slice = async (id: number) => idsOf(await send("POST /logs/_search?scroll=1m", { slice: { id, max: 2 } }));
    expect([await slice(0), await slice(1)]).toEqual(["bd", "ac"]);
    const [cleared, expired] = [await start(), await start()];
    expect((await send("DELETE /_search/scroll", { scroll_id: cleared })).body.num_freed).toBe(1);
    expect([await next(cleared), await next(expired)]).toEqual([404, 200]);
    const later = context.now() + 180_000;
    context.now = () => later;
    const orphan = await start();
    expect(await next(expired)).toBe(404);
    await send("DELETE /logs");
    expect(await next(orphan)).toBe(404);
  });
});

test("sort modes", async () => {
  await withElastic({ state: { t: [{ n: [1, 2, 10, 4] }] } }, async (send) => {
    const sort = ["min", "max", "sum", "avg", "median"].map((mode) => ({ n: { mode } }));
    expect((await send("POST /t/_search", { sort })).body.hits.hits[0].sort).toEqual([1, 10, 17, 4, 3]);
  });
});

test("collapse keeps the best of each group, across the dataset and the overlay", async () => {
  await withElastic({ dataset: await named() }, async (send) => {
    await send("PUT /logs/_doc/e", { level: "ERROR", timestamp: "2024-03-11" });
    await send("PUT /logs/_doc/f", { timestamp: "2024-01-01" });
    const collapse = { field: "level.keyword", inner_hits: { name: "oldest", size: 1, sort: "timestamp" } };
    const answer = await send("POST /logs/_search", { collapse, sort: { timestamp: "desc" } });
    expect(idsOf(answer)).toBe("edaf");
    expect(answer.body.hits.total.value).toBe(6);
    expect(answer.body.hits.hits[0]).toMatchObject({
      fields: { "level.keyword": ["ERROR"] },
      inner_hits: { oldest: { hits: { total: { value: 3 }, hits: [{ _id: "b" }] } } },
    });
  });
});

test("post_filter spares the aggregations, and min_score and terminate_after do not", async () => {
  const outcome = async (body: object) => {
    const answer = await searchLogs({ ...body, aggs: { n: { value_count: { field: "level" } } } });
    return [
      idsOf(answer),
      answer.body.hits.total.value,
      answer.body.aggregations.n.value,
      answer.body.terminated_early,
    ];
  };
  expect(await outcome({ post_filter: { term: { level: "ERROR" } } })).toEqual(["bc", 2, 4, undefined]);
  expect(await outcome({ query: { match: { message: "upstream timeout" } }, min_score: 1 })).toEqual([
    "c",
    1,
    1,
    undefined,
  ]);
  expect(await outcome({ terminate_after: 3 })).toEqual(["abc", 3, 3, true]);
});

test("fields, doc values and versions of a dataset's rows", async () => {
  const fields = ["level*", { field: "@timestamp", format: "dd.MM.yyyy" }, "_id"];
  const { body } = await searchLogs(
    { fields, docvalue_fields: [{ field: "took", format: "0.0" }], _source: false, size: 1 },
    "?version&seq_no_primary_term",
  );
  expect(body.hits.hits).toEqual([
    {
      ...{ _index: "logs", _id: "a", _score: 1, _version: 1, _seq_no: 0, _primary_term: 1 },
      fields: { level: ["INFO"], "level.keyword": ["INFO"], "@timestamp": ["09.03.2024"], _id: ["a"], took: ["10.0"] },
    },
  ]);
});

test("an index that cannot answer is reported, and the others do", async () => {
  await withElastic({ state: { one: [{ _id: "a", n: 1 }], two: [{ _id: "b" }] } }, async (send) => {
    const answer = await send("GET /_search?sort=n");
    expect(idsOf(answer)).toBe("a");
    expect(answer.body._shards).toMatchObject({ total: 2, successful: 1, failed: 1, failures: [{ index: "two" }] });
    expect((await send("GET /_search?sort=n&allow_partial_search_results=false")).status).toBe(400);
  });
});

test("msearch answers each search alone, but a refusal spoils it", async () => {
  await withElastic({ dataset: await named() }, async (send) => {
    const { body } = await send("POST /logs/_msearch", '{}\n{"size":0}\n{"index":"nope"}\n{}\n\n{"size":1}\n');
    expect(body.responses).toMatchObject([
      { status: 200, hits: { total: { value: 4 } } },
      { status: 404 },
      { hits: { hits: [{ _id: "a" }] } },
    ]);
    expect((await send("POST /logs/_msearch", '{}\n{"suggest":{}}\n')).call.unsupported).toContain("[suggest]");
  });
});

test.each([
  [{ query: null }, "VALUE_NULL in [query]"],
  [{ sort: "took", search_after: null }, "VALUE_NULL in [search_after]"],
  [{ limit: 5 }, "VALUE_NUMBER in [limit]"],
  [{ filter: [] }, "START_ARRAY in [filter]"],
])("%j is not a search", async (body, reason) => {
  const { status, body: answer } = await searchLogs(body);
  expect([status, answer.error.reason]).toEqual([400, `Unknown key for a ${reason}.`]);
});

test("a query in the URL", async () => {
  expect(idsOf(await searchLogs(undefined, "?q=timeout+upstream&df=message&default_operator=AND"))).toBe("c");
});

test("named queries", async () => {
  const should = [
    { term: { level: { value: "ERROR", _name: "error" } } },
    { range: { took: { gt: 20, _name: "slow", boost: 3 } } },
  ];
  const body = { query: { bool: { should } }, sort: "_doc" };
  const matched = ({ body }: Answer) => body.hits.hits.map((hit: any) => hit.matched_queries);
  expect(matched(await searchLogs(body))).toEqual([["error", "slow"], ["error"], ["slow"]]);
  expect(matched(await searchLogs(body, "?include_named_queries_score"))[2]).toEqual({ slow: 3 });
});

describe("highlighting", () => {
  const highlight = async (send: Send, query: unknown, options: object = {}) =>
    (await send("POST /_search", { query, highlight: { fields: { "*": {} }, ...options } })).body.hits.hits[0]
      .highlight;

  test("marks words, phrases and whole values", async () => {
    await withElastic({ dataset: await named() }, async (send) => {
      expect(await highlight(send, { match: { message: "database" } }, { encoder: "html" })).toEqual({
        message: ["<em>Database</em> timeout, retrying &lt;<em>database</em>&gt;"],
      });
      expect(
        await highlight(send, { match_phrase: { message: "timeout retrying" } }, { pre_tags: ["["], post_tags: ["]"] }),
      ).toEqual({
        message: ["Database [timeout, retrying] <database>"],
      });
      expect(await highlight(send, { prefix: { "level.keyword": "WA" } })).toEqual({
        "level.keyword": ["<em>WARN</em>"],
      });
    });
  });

  test("picks the best sentences of a long text, and shows them in order", async () => {
    const t =
      "The disk is full. Nothing else is wrong here. A disk, another disk and a fan failed. All is well. Check the fan.";
    await withElastic({ state: { x: [{ t }] } }, async (send) => {
      expect(
        await highlight(send, { match: { t: "disk fan" } }, { fragment_size: 40, number_of_fragments: 2 }),
      ).toEqual({
        t: ["A <em>disk</em>, another <em>disk</em> and a <em>fan</em> failed.", "Check the <em>fan</em>."],
      });
      expect((await highlight(send, { match_all: {} }, { no_match_size: 6 })).t).toEqual(["The disk"]);
    });
  });
});
