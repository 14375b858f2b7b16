import { beforeAll, expect, test, vi } from "vitest";
import type { Dataset } from "../../../../core/schema/dataset.ts";
import { load, ndjson, type Send, withElastic } from "../../../../test/worker/elastic.ts";
import { decimalFormat, javaDouble } from "./number-format.ts";

// Nothing happened on the third day. New York put its clocks forward on the second.
const EVENTS = [
  { at: "2024-03-09T10:00:00Z", service: "cart", level: "info", took: 10, ip: "10.0.0.1" },
  { at: "2024-03-09T11:00:00Z", service: "cart", level: "error", took: 30, ip: "10.0.0.200" },
  { at: "2024-03-10T06:30:00Z", service: "checkout", level: "error", took: 50, ip: "10.0.1.7" },
  { at: "2024-03-10T07:30:00Z", service: "cart", level: "info", took: 70, ip: "9.9.9.9" },
  { at: "2024-03-12T03:00:00Z", service: "search", level: "info", took: 200, ip: "::1" },
  { at: "2024-03-12T05:00:00Z", service: "checkout", level: "info" },
];
let dataset: Dataset;
beforeAll(async () => {
  dataset = await load(ndjson(EVENTS), { index: "logs", time_field: "at" });
});

const search = (aggs: object, rest: object = {}, parameters = "") =>
  withElastic({ dataset }, (send) => send(`POST /logs/_search${parameters}`, { size: 0, aggs, ...rest }));

async function one(aggregation: object, rest?: object) {
  const { body } = await search({ a: aggregation }, rest);
  expect(body.error).toBeUndefined();
  return body.aggregations.a;
}

/** Puts documents in an index of their own, and aggregates them. */
async function over(send: Send, properties: object, documents: object[], aggs: object) {
  await send("PUT /own", { mappings: { properties } });
  await send("POST /own/_bulk?refresh", `${ndjson(documents.flatMap((own) => [{ index: {} }, own]))}\n`);
  const answer = await send("POST /own/_search", { size: 0, aggs });
  expect(answer.body.error).toBeUndefined();
  return answer.body.aggregations;
}

const counts = ({ buckets }: any) => buckets.map((own: any) => [own.key_as_string ?? own.key, own.doc_count]);
const daily = (aggs: object, options = {}) => ({
  date_histogram: { field: "at", calendar_interval: "day", format: "dd", ...options },
  aggs,
});
const took = { avg: { field: "took" } };

test("a date histogram follows the zone's clock", async () => {
  expect(counts(await one(daily({}, { time_zone: "America/New_York", format: undefined })))).toEqual([
    ["2024-03-09T00:00:00.000-05:00", 2],
    ["2024-03-10T00:00:00.000-05:00", 2],
    ["2024-03-11T00:00:00.000-04:00", 1],
    ["2024-03-12T00:00:00.000-04:00", 1],
  ]);
  // Two o'clock did not happen, so its bucket starts at three.
  const fixed = { field: "at", fixed_interval: "2h", time_zone: "America/New_York", format: "dd HH", min_doc_count: 1 };
  expect(counts(await one({ date_histogram: fixed })).slice(2, 4)).toEqual([
    ["10 00", 1],
    ["10 03", 1],
  ]);
});

test.each([
  [
    { offset: "+7h", format: "dd HH" },
    [
      ["09 07", 3],
      ["10 07", 1],
      ["11 07", 2],
    ],
  ],
  [
    { format: "yyyy-MM-dd", extended_bounds: { min: "2024-03-08" }, hard_bounds: { max: "2024-03-10" } },
    [
      ["2024-03-08", 0],
      ["2024-03-09", 2],
    ],
  ],
  [
    { order: { _count: "asc" } },
    [
      ["11", 0],
      ["09", 2],
      ["10", 2],
      ["12", 2],
    ],
  ],
  [
    { calendar_interval: "week" },
    [
      ["04", 4],
      ["11", 2],
    ],
  ],
  [{ calendar_interval: "1q", format: "yyyy-MM", missing: "2023-12" }, [["2024-01", 6]]],
])("a date histogram takes %j", async (options, expected) => {
  expect(counts(await one(daily({}, options)))).toEqual(expected);
});

test("dates centuries apart share a zoned histogram", () =>
  withElastic({}, async (send) => {
    const documents = ["0001-06-01", "1969-12-31T23:30:00Z", "9999-06-01"].map((at) => ({ at }));
    const { a } = await over(send, { at: { type: "date" } }, documents, {
      a: daily({}, { time_zone: "Europe/Berlin", format: "yyyy-MM-dd", min_doc_count: 1 }),
    });
    expect(counts(a)).toEqual([
      ["0001-06-01", 1],
      ["1970-01-01", 1],
      ["9999-06-01", 1],
    ]);
  }));

test.each([
  [10, "12h", 6],
  [4, "1d", 4],
  [2, "7d", 1],
  [30, "3h", 23],
])("%i automatic buckets are %s wide", async (buckets, interval, length) => {
  const result = await one({ auto_date_histogram: { field: "at", buckets } });
  expect([result.interval, result.buckets.length]).toEqual([interval, length]);
});

test("ranges are sorted, named and keyed", async () => {
  expect(
    await one({ range: { field: "took", keyed: true, missing: 0, ranges: [{ from: 50 }, { to: 50, key: "quick" }] } }),
  ).toEqual({
    buckets: { quick: { to: 50, doc_count: 3 }, "50.0-*": { from: 50, doc_count: 3 } },
  });
  const dates = { field: "at", format: "yyyy-MM-dd", time_zone: "-05:00", ranges: [{ from: "2024-03-11||+1d" }] };
  expect((await one({ date_range: dates })).buckets).toEqual([
    { key: "2024-03-12-*", from: Date.parse("2024-03-12T05:00Z"), from_as_string: "2024-03-12", doc_count: 1 },
  ]);
});

test("addresses are ranged and listed by value", async () => {
  const ranges = [{ mask: "10.0.0.0/24" }, { to: "10.0.0.0" }];
  const expected = [
    { key: "*-10.0.0.0", to: "10.0.0.0", doc_count: 2 },
    { key: "10.0.0.0/24", from: "10.0.0.0", to: "10.0.1.0", doc_count: 3 },
  ];
  const a = { ip_range: { field: "ip", ranges, missing: "10.0.0.9" } };
  const b = { terms: { field: "ip", order: { _key: "asc" }, size: 3 } };
  const own = await withElastic({}, (send) => over(send, { ip: { type: "ip" } }, EVENTS, { a, b }));
  expect(own.a.buckets).toEqual(expected);
  expect((await one(a)).buckets).toEqual(expected);
  expect(counts(own.b)).toEqual([
    ["::1", 1],
    ["9.9.9.9", 1],
    ["10.0.0.1", 1],
  ]);
});

test("a document counts as its _doc_count, but is measured once", async () => {
  const documents = [
    { k: "a", n: 1, _doc_count: 10 },
    { k: "b", n: 2 },
    { k: "b", n: 3 },
  ];
  const aggs = { a: { terms: { field: "k" }, aggs: { n: { sum: { field: "n" } } } } };
  const { a } = await withElastic({}, (send) => over(send, { k: { type: "keyword" } }, documents, aggs));
  expect(a.buckets).toEqual([
    { key: "a", doc_count: 10, n: { value: 1 } },
    { key: "b", doc_count: 2, n: { value: 5 } },
  ]);
});

test("the sum of many dates is printed", async () => {
  // Each is ten cycles of the calendar after the epoch.
  const documents = [{ at: Array(100).fill("5970-01-01") }];
  const { a } = await withElastic({}, (send) =>
    over(send, { at: { type: "date" } }, documents, { a: { stats: { field: "at" } } }),
  );
  expect(a.sum_as_string).toBe("+401970-01-01T00:00:00.000Z");
});

test("filters are sorted by name, and global ignores the query", async () => {
  const filters = { slow: { range: { took: { gt: 40 } } }, bad: { term: { level: "error" } } };
  const query = { term: { service: "cart" } };
  expect(counts(await one({ filters: { filters, keyed: false, other_bucket_key: "rest" } }, { query }))).toEqual([
    ["bad", 1],
    ["slow", 1],
    ["rest", 1],
  ]);
  expect(await one({ global: {}, meta: { by: "me" }, aggs: { took } }, { query })).toEqual({
    meta: { by: "me" },
    doc_count: 6,
    took: { value: 72 },
  });
});

test("terms are chosen by pattern, by partition and by a path", async () => {
  const keys = async (options: object, aggs = {}) =>
    counts(await one({ terms: { field: "service", ...options }, aggs })).map(([key]: any) => key);
  expect(await keys({ include: "c.*", exclude: ["cart"] })).toEqual(["checkout"]);
  const parts = await Promise.all([0, 1, 2].map((partition) => keys({ include: { partition, num_partitions: 3 } })));
  expect(parts.flat().sort()).toEqual(["cart", "checkout", "search"]);
  const errors = { filter: { term: { level: "error" } }, aggs: { p: { percentiles: { field: "took" } } } };
  expect(await keys({ order: { "errors>p[99.9]": "desc" } }, { errors })).toEqual(["checkout", "cart", "search"]);
});

test("top hits and top metrics merge the dataset's best with the simulation's", () =>
  withElastic({ dataset }, async (send) => {
    await send("PUT /logs/_doc/new?refresh", { at: "2024-03-13T00:00:00Z", service: "cart", took: 40 });
    const slow = { top_hits: { sort: { took: "desc" }, from: 1, size: 2, _source: ["took"] } };
    const last = { top_metrics: { metrics: [{ field: "took" }, { field: "level" }], sort: { at: "desc" } } };
    const a = { terms: { field: "service", order: { "last.took": "asc" } }, aggs: { slow, last } };
    const { aggregations } = (await send("POST /logs/_search", { size: 0, aggs: { a, slow } })).body;
    expect(counts(aggregations.a)).toEqual([
      ["cart", 4],
      ["search", 1],
      ["checkout", 2],
    ]);
    const [cart] = aggregations.a.buckets;
    expect(cart.slow.hits).toEqual({
      total: { value: 4, relation: "eq" },
      max_score: null,
      hits: [
        { _index: "logs", _id: "new", _score: null, _source: { took: 40 }, sort: [40] },
        { _index: "logs", _id: "row-2", _score: null, _source: { took: 30 }, sort: [30] },
      ],
    });
    expect(cart.last.top).toEqual([{ sort: ["2024-03-13T00:00:00.000Z"], metrics: { took: 40, level: null } }]);
    expect(aggregations.slow.hits.hits.map(({ sort }: any) => sort)).toEqual([[70], [50]]);
  }));

test("top hits are scored by the search's query", async () => {
  const query = { bool: { should: [{ match: { level: "error" } }, { match: { service: "cart" } }] } };
  const { body } = await search(
    { a: { terms: { field: "service" }, aggs: { top: { top_hits: { size: 1 } } } } },
    { query, size: 1 },
  );
  expect(body.aggregations.a.buckets[0].top.hits).toEqual({ ...body.hits, total: { value: 3, relation: "eq" } });
});

test("metrics over the values themselves", async () => {
  const { body } = await search({
    ranks: { percentile_ranks: { field: "took", values: [5, 40, 500], keyed: false } },
    deviation: { median_absolute_deviation: { field: "took", format: "0.0' ms'" } },
    weighted: { weighted_avg: { value: { field: "took" }, weight: { field: "none", missing: 2 } } },
    first: { percentiles: { field: "at", percents: [0] } },
  });
  expect(body.aggregations).toEqual({
    ranks: {
      values: [
        { key: 5, value: 0 },
        { key: 40, value: 40 },
        { key: 500, value: 100 },
      ],
    },
    deviation: { value: 20, value_as_string: "20.0 ms" },
    weighted: { value: 72 },
    first: { values: { "0.0": Date.parse("2024-03-09T10:00Z"), "0.0_as_string": "2024-03-09T10:00:00.000Z" } },
  });
});

const moving = (call: string) => ({
  moving_fn: { buckets_path: "took", window: 3, shift: 1, script: `MovingFunctions.${call}` },
});

// The daily averages are 20, 60, a gap and 200.
test.each([
  [{ derivative: { buckets_path: "took" } }, [undefined, 40, null, null]],
  [{ derivative: { buckets_path: "took", gap_policy: "insert_zeros" } }, [undefined, 40, -60, 200]],
  [{ cumulative_sum: { buckets_path: "_count" } }, [2, 4, 4, 6]],
  [{ serial_diff: { buckets_path: "took", lag: 2 } }, [undefined, undefined, undefined, 140]],
  [
    { moving_fn: { buckets_path: "took", window: 2, script: "MovingFunctions.unweightedAvg(values)" } },
    [null, 20, undefined, 40],
  ],
  [
    { moving_fn: { buckets_path: "took", window: 2, shift: 1, script: "return MovingFunctions.ewma(values, 0.25);" } },
    [20, 30, undefined, 95],
  ],
  [
    {
      bucket_script: {
        buckets_path: { t: "took", n: "_count" },
        script: "params.t > 50 ? params.t / params['n'] : 7 / 2",
      },
    },
    [3, 30, undefined, 100],
  ],
  [{ normalize: { buckets_path: "took", method: "percent_of_sum" } }, [1 / 14, 3 / 14, null, 10 / 14]],
  [{ normalize: { buckets_path: "took", method: "rescale_0_1" } }, [0, 2 / 9, null, 1]],
  [{ normalize: { buckets_path: "_count", method: "rescale_0_100" } }, [100, 100, 0, 100]],
  [{ normalize: { buckets_path: "_count", method: "mean" } }, [0.25, 0.25, -0.75, 0.25]],
  [
    { normalize: { buckets_path: "_count", method: "z-score" } },
    [1, 1, -3, 1].map((n) => expect.closeTo(n / 3 ** 0.5)),
  ],
  [
    { normalize: { buckets_path: "_count", method: "softmax" } },
    [0.319, 0.319, 0.043, 0.319].map((n) => expect.closeTo(n, 3)),
  ],
  [moving("linearWeightedAvg(values)"), [10, 35, undefined, 740 / 7]],
  [moving("holt(values, 0.5, 0.5)"), [20, 40, undefined, 125]],
])("%j runs along the buckets", async (p, expected) => {
  expect((await one(daily({ p, took }))).buckets.map((own: any) => own.p?.value)).toEqual(expected);
});

test("a derivative is given for each unit of time", async () => {
  const { buckets } = await one(daily({ took, p: { derivative: { buckets_path: "took", unit: "6h" } } }));
  expect(buckets[1].p).toEqual({ value: 40, normalized_value: 10 });
});

test("a cumulative cardinality counts each value once, in the dataset or not", () =>
  withElastic({ dataset }, async (send) => {
    await send("PUT /logs/_doc/new?refresh", { at: "2024-03-11T00:00:00Z", service: "cart" });
    const all = { cumulative_cardinality: { buckets_path: "own" } };
    const aggs = { a: daily({ all, own: { cardinality: { field: "service" } } }) };
    const { buckets } = (await send("POST /logs/_search", { size: 0, aggs })).body.aggregations.a;
    expect(buckets.map(({ own, all }: any) => `${own.value} ${all.value}`)).toEqual(["1 1", "2 2", "1 2", "2 3"]);
  }));

test("an adjacency matrix has the filters and pairs that match something", async () => {
  const filters = {
    slow: { range: { took: { gt: 60 } } },
    cart: { term: { service: "cart" } },
    bad: { term: { level: "error" } },
  };
  const { buckets } = await one({ adjacency_matrix: { filters, separator: "+" }, aggs: { took } });
  expect(buckets.map((own: any) => [own.key, own.doc_count, own.took.value])).toEqual([
    ["bad", 2, 40],
    ["bad+cart", 1, 30],
    ["cart", 3, 110 / 3],
    ["cart+slow", 1, 70],
    ["slow", 2, 135],
  ]);
});

test("pipelines read each other, whatever order they are written in", async () => {
  const top = { bucket_sort: { sort: [{ rate: "desc" }], size: 1 } };
  const some = {
    bucket_selector: {
      buckets_path: { r: "rate" },
      script: { source: "params.r < params.most", params: { most: 100 } },
    },
  };
  const rate = {
    bucket_script: {
      buckets_path: { bad: "levels['error']>_count", all: "_count" },
      script: "100 * params.bad / params.all",
    },
  };
  const a = {
    terms: { field: "service", include: "c.*" },
    aggs: { some, top, rate, levels: { terms: { field: "level" } } },
  };
  const { body } = await search(
    { peak: { max_bucket: { buckets_path: "days>_count" } }, a, days: daily({}) },
    {},
    "?typed_keys",
  );
  expect(body.aggregations["sterms#a"].buckets).toMatchObject([
    { key: "checkout", "simple_value#rate": { value: 50 } },
  ]);
  expect(body.aggregations["bucket_metric_value#peak"]).toEqual({ value: 2, keys: ["09", "10", "12"] });
});

test("aggregations nest fifty deep, and take no more statements for more buckets", () =>
  withElastic({ dataset }, async (send, context) => {
    await send("PUT /logs/_doc/new?refresh", EVENTS[0]);
    let aggs: object = { took };
    for (let depth = 0; depth < 50; depth++)
      aggs = { a: { terms: { field: depth % 2 ? "service" : "level", size: 1 }, aggs } };
    let bucket = (await send("POST /logs/_search", { size: 0, aggs })).body.aggregations;
    while (bucket.a) [bucket] = bucket.a.buckets;
    expect(bucket).toEqual({ key: "info", doc_count: 3, took: { value: 30 } });

    const prepare = vi.spyOn(context.dataset?.db as D1Database, "prepare");
    const statements = [];
    for (const fixed_interval of ["30d", "10m"]) {
      const below = {
        t: { terms: { field: "level" }, aggs: { top: { top_hits: {} }, p: { percentiles: { field: "took" } } } },
      };
      prepare.mockClear();
      await send("POST /logs/_search", {
        size: 0,
        aggs: { a: { date_histogram: { field: "at", fixed_interval }, aggs: below } },
      });
      statements.push(prepare.mock.calls.length);
    }
    prepare.mockRestore();
    expect(statements[0]).toBeGreaterThan(0);
    expect(statements[1]).toBe(statements[0]);
  }));

test("hundreds of metrics, filters and long terms pass the database's limits", { tags: ["slow"] }, async () => {
  const many = <T>(length: number, make: (at: number) => T) => Array.from({ length }, (_, at) => make(at));
  const wide = await load(ndjson(many(1200, (n) => ({ n, name: `${n}`.padStart(1000, "x") }))), { index: "logs" });
  await withElastic({ dataset: wide }, async (send) => {
    await send("PUT /logs/_doc/extra?refresh", { n: 5, name: "y" });
    const { body } = await send("POST /logs/_search", {
      size: 0,
      aggs: {
        names: { terms: { field: "name", size: 2000 }, aggs: { c: { cardinality: { field: "n" } } } },
        each: { filters: { filters: many(300, (n) => ({ term: { n } })) } },
        best: {
          terms: { field: "n", size: 1, order: { "s99.avg": "desc" } },
          aggs: Object.fromEntries(many(100, (at) => [`s${at}`, { stats: { field: "n" } }])),
        },
      },
    });
    expect(body.aggregations.names.buckets.map(({ c }: any) => c.value)).toEqual(many(1201, () => 1));
    expect(body.aggregations.each.buckets).toEqual(many(300, (n) => ({ doc_count: n === 5 ? 2 : 1 })));
    expect(body.aggregations.best.buckets).toMatchObject([{ key: 1199, s0: { max: 1199 }, s99: { max: 1199 } }]);
  });
});

test.each([
  [{ date_histogram: { field: "at", fixed_interval: "1s" } }, "too many buckets"],
  [{ date_histogram: { field: "at", calendar_interval: "2d" } }, "could not be parsed as a calendar interval"],
  [{ date_histogram: { field: "at", fixed_interval: "1w" } }, "unit is missing or unrecognized"],
  [{ date_histogram: { field: "at", interval: "1d" } }, "unknown field [interval]"],
  [{ histogram: { field: "level", interval: 1 } }, "not supported for aggregation [histogram]"],
  [{ terms: { field: "took", include: "1.*" } }, "regular expression style"],
  [
    { terms: { field: "level", order: { s: "asc" } }, aggs: { s: { stats: { field: "took" } } } },
    "a metric name must be specified",
  ],
  [{ terms: { field: "level" }, aggs: { g: { global: {} } } }, "top level"],
  [{ terms: { field: "level" }, aggs: { d: { derivative: { buckets_path: "_count" } } } }, "must have a histogram"],
  [daily({ d: { derivative: { buckets_path: "_count" } } }, { min_doc_count: 1 }), "min_doc_count of 0"],
  [daily({ d: { derivative: { buckets_path: "nothing" } } }), "No aggregation found for path [nothing]"],
  [daily({ n: { normalize: { buckets_path: "_count", method: "percent" } } }), "invalid method [percent]"],
  [daily({ took, c: { cumulative_cardinality: { buckets_path: "took" } } }), "must reference a cardinality"],
  [{ terms: { field: "level", size: null } }, "[terms] size doesn't support values of type: VALUE_NULL"],
  [daily({}, { time_zone: "PST" }), "Unknown time-zone ID: PST"],
  [daily({ d: { derivative: { buckets_path: "d" } } }), "Cyclical"],
  [
    daily({ s: { bucket_script: { buckets_path: { n: "_count" }, script: "params.m + 1" } } }),
    "null_pointer_exception",
  ],
  [
    { composite: { sources: [{ d: { date_histogram: { field: "at", calendar_interval: "1d", format: "yyyy" } } }] } },
    "couldn't parse",
  ],
])("%j is the agent's mistake", async (a, reason) => {
  const { status, text, call } = await search({ a });
  expect([status, call.unsupported]).toEqual([400, undefined]);
  expect(text).toContain(reason);
});

test.each([
  [daily({ s: { bucket_script: { buckets_path: "_count", script: "def x = 1; return x" } } }), "[def]"],
  [{ percentiles: { field: "took", hdr: {} } }, "[hdr]"],
  [{ terms: { script: "doc['level'].value" } }, "[script]"],
  [{ sum: { field: "took", format: "0.0E0" } }, "[0.0E0]"],
])("%j is refused by name", async (a, name) => {
  expect((await search({ a })).call.unsupported).toContain(name);
});

test("numbers are printed as Java prints them", () => {
  expect([50, 0.001, 1e7, -2.5e-4].map(javaDouble)).toEqual(["50.0", "0.001", "1.0E7", "-2.5E-4"]);
  const cases = [
    ["#,##0.00", -1234567.891],
    ["0.0%", 0.256],
    ["000", 2.5],
    ["0.0", 0.15],
    ["#.##", 0.5],
    ["$#.00", 0.5],
  ] as const;
  expect(cases.map(([pattern, value]) => decimalFormat(pattern)(value))).toEqual([
    "-1,234,567.89",
    "25.6%",
    "002",
    "0.1",
    "0.5",
    "$.50",
  ]);
});
