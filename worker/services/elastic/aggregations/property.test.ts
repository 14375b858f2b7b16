import fc from "fast-check";
import { DateTime, IANAZone } from "luxon";
import { expect, test } from "vitest";
import { load, ndjson, type Send, withElastic } from "../../../../test/worker/elastic.ts";
import { readScript } from "./pipelines/script.ts";
import { DAY, Rounding } from "./rounding.ts";

type Doc = Record<string, any>;
const HOUR = 3_600_000;
/** Berlin and New York put their clocks back in the fortnight after this. */
const START = Date.parse("2024-10-25T00:00:00Z");

const keyword = fc.constantFrom("a", "B", "é", "it's", "zz");
const number = fc.integer({ min: -3, max: 6 });
const double = fc.constantFrom(0.1 + 0.2, 0.3, -1 / 3, 2.5, 1e-7);
const time = fc.integer({ min: 0, max: 50 }).map((step) => new Date(START + step * 5.5 * HOUR).toISOString());
const several = <T>(one: fc.Arbitrary<T>) => fc.array(one, { maxLength: 3 });
const doc = fc.record<Doc>(
  {
    level: keyword,
    tags: several(keyword),
    n: number,
    ns: several(number),
    xs: several(double),
    at: time,
    ats: several(time),
  },
  { requiredKeys: [] },
);
const FIRST = {
  level: "a",
  tags: ["a"],
  n: 1,
  ns: [1],
  xs: [0.5],
  at: "2024-10-27T01:00:00Z",
  ats: ["2024-10-27T01:00:00Z"],
};

const keywordField = fc.constantFrom("level", "tags");
const numberField = fc.constantFrom("n", "ns", "xs");
const termField = fc.oneof(keywordField, numberField);
const dateField = fc.constantFrom("at", "ats");
const direction = fc.constantFrom("asc", "desc");
const size = fc.integer({ min: 1, max: 4 });
const zone = fc.constantFrom("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata");
const query = fc.tuple(keywordField, keyword).map(([field, value]) => ({ term: { [field]: value } }));
const order = fc
  .tuple(fc.constantFrom("_count", "_key", "m.avg", "m.min", "m.max", "m.sum", "c"), direction)
  .map(([by, way]) => ({ [by]: way }));
const only = (kind: string, options: Record<string, fc.Arbitrary<any>>, requiredKeys = Object.keys(options)) =>
  fc.record(options, { requiredKeys }).map((own) => ({ [kind]: own }));

const bucketing = fc.oneof(
  only("terms", { field: termField, size, order }),
  only(
    "terms",
    {
      field: keywordField,
      size,
      order,
      min_doc_count: fc.nat(2),
      missing: keyword,
      exclude: several(keyword),
      include: fc.array(keyword),
    },
    ["field", "size", "order"],
  ),
  only("multi_terms", {
    terms: fc.tuple(keywordField, numberField).map((fields) => fields.map((field) => ({ field }))),
    size,
    order,
  }),
  only("rare_terms", { field: keywordField, max_doc_count: size }),
  only("histogram", {
    field: numberField,
    interval: fc.constantFrom(2, 2.5),
    offset: fc.constantFrom(0, 1),
    min_doc_count: fc.nat(2),
  }),
  only("date_histogram", {
    field: dateField,
    calendar_interval: fc.constantFrom("day", "week", "month"),
    time_zone: zone,
    min_doc_count: fc.nat(1),
  }),
  only("range", {
    field: numberField,
    ranges: fc.uniqueArray(fc.record({ from: number, to: number }), {
      minLength: 1,
      maxLength: 3,
      selector: ({ from }) => from,
    }),
  }),
  only("filters", { filters: fc.array(query, { minLength: 1, maxLength: 2 }), other_bucket: fc.boolean() }),
  query.map((filter) => ({ filter })),
  only("missing", { field: termField }),
);
const tree = fc.record({
  levels: fc.array(bucketing, { minLength: 1, maxLength: 3 }),
  measured: fc.constantFrom("n", "ns"),
  counted: termField,
  ranked: numberField,
});
type Tree = typeof tree extends fc.Arbitrary<infer T> ? T : never;

function request({ levels: [own, ...rest], ...fields }: Tree): object {
  return {
    m: { stats: { field: fields.measured } },
    c: { cardinality: { field: fields.counted } },
    p: { percentiles: { field: fields.ranked, percents: [50] } },
    ...(own && { b: { ...own, aggs: request({ levels: rest, ...fields }) } }),
  };
}

const valuesOf = (own: Doc, field: string): any[] => [own[field] ?? []].flat();
const matches =
  ({ term }: any) =>
  (own: Doc) =>
    Object.entries(term).every(([field, value]) => valuesOf(own, field).includes(value));
const compare = (a: any, b: any): number =>
  Array.isArray(a) ? a.reduce((sum, part, at) => sum || compare(part, b[at]), 0) : a < b ? -1 : a > b ? 1 : 0;
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

function split(docs: Doc[], keysOf: (own: Doc) => any[]): Map<string, Doc[]> {
  const pairs = docs.flatMap((own) =>
    [...new Set(keysOf(own).map((key) => JSON.stringify(key)))].map((key) => ({ key, own })),
  );
  return new Map([...Map.groupBy(pairs, ({ key }) => key)].map(([key, found]) => [key, found.map(({ own }) => own)]));
}

/** Works each bucket out from its own documents. Of a bucket, it gives the key, the count and the sub-aggregations. */
function naive(docs: Doc[], all: Doc[], { levels: [own, ...rest], ...fields }: Tree): any {
  const measured = docs.flatMap((one) => valuesOf(one, fields.measured));
  const ranked = docs.flatMap((one) => valuesOf(one, fields.ranked)).sort(compare);
  const middle = (ranked.length - 1) / 2;
  const none = measured.length === 0;
  const metrics = {
    m: {
      count: measured.length,
      sum: sum(measured),
      min: none ? null : Math.min(...measured),
      max: none ? null : Math.max(...measured),
      avg: none ? null : sum(measured) / measured.length,
    },
    c: { value: new Set(docs.flatMap((one) => valuesOf(one, fields.counted))).size },
    p: {
      values: {
        "50.0": ranked.length ? expect.closeTo((ranked[Math.floor(middle)] + ranked[Math.ceil(middle)]) / 2, 12) : null,
      },
    },
  };
  if (!own) return metrics;
  const bucket = (found: Doc[], key?: any) => ({
    ...(key !== undefined && { key }),
    doc_count: found.length,
    ...naive(found, all, { levels: rest, ...fields }),
  });
  const [[kind, options]] = Object.entries(own) as [[string, any]];
  return { ...metrics, b: naiveBuckets(kind, options, docs, all, bucket) };
}

function naiveBuckets(
  kind: string,
  options: any,
  docs: Doc[],
  all: Doc[],
  bucket: (found: Doc[], key?: any) => any,
): any {
  const values = (own: Doc) => valuesOf(own, options.field);
  if (kind === "filter") return bucket(docs.filter(matches(options)));
  if (kind === "missing") return bucket(docs.filter((own) => values(own).length === 0));
  if (kind === "filters") {
    const tests = options.filters.map(matches);
    const other = (own: Doc) => !options.filters.some((one: any) => matches(one)(own));
    return { buckets: [...tests, ...(options.other_bucket ? [other] : [])].map((holds) => bucket(docs.filter(holds))) };
  }
  if (kind === "range") {
    const ranges = options.ranges.toSorted((a: any, b: any) => a.from - b.from);
    return {
      buckets: ranges.map(({ from, to }: any) =>
        bucket(docs.filter((own) => values(own).some((value) => value >= from && value < to))),
      ),
    };
  }
  if (kind.endsWith("histogram")) {
    const { interval, offset, calendar_interval: unit, time_zone: zone } = options;
    const round = (value: any): number =>
      unit
        ? DateTime.fromISO(value, { zone }).startOf(unit).toMillis()
        : Math.floor((value - offset) / interval) * interval + offset;
    const next = (key: number) =>
      unit
        ? DateTime.fromMillis(key, { zone })
            .plus({ [unit]: 1 })
            .toMillis()
        : key + interval;
    const found = split(docs, (own) => values(own).map(round));
    const keys = [...found.keys()].map(Number);
    const buckets = [];
    for (let key = Math.min(...keys); key <= Math.max(...keys); key = next(key))
      buckets.push(bucket(found.get(`${key}`) ?? [], key));
    return { buckets: buckets.filter(({ doc_count }) => doc_count >= options.min_doc_count) };
  }
  const {
    terms,
    missing,
    exclude = [],
    include,
    min_doc_count: least = 1,
    max_doc_count: most = Infinity,
    order = { _count: "asc" },
  } = options;
  const keysOf = (own: Doc) =>
    terms
      ? valuesOf(own, terms[0].field).flatMap((first) => valuesOf(own, terms[1].field).map((second) => [first, second]))
      : (values(own).length || missing === undefined ? values(own) : [missing]).filter(
          (term) => !exclude.includes(term) && (include?.includes(term) ?? true),
        );
  const found = split(docs, keysOf);
  const [[by, way]] = Object.entries(order) as [[string, string]];
  const figureOf = (own: any) => {
    const figures = {
      _count: own.doc_count,
      _key: own.key,
      c: own.c.value,
      "m.min": own.m.min ?? Infinity,
      "m.max": own.m.max ?? -Infinity,
    };
    return figures[by as "c"] ?? own.m[by.slice(2)];
  };
  const buckets = [...split(least === 0 ? all : docs, keysOf).keys()]
    .map((key) => bucket(found.get(key) ?? [], JSON.parse(key)))
    .filter(({ doc_count }) => doc_count >= least && doc_count <= most)
    .sort((a, b) => {
      const [left, right] = [figureOf(a), figureOf(b)];
      const first =
        left === null || right === null
          ? compare(left === null, right === null)
          : compare(left, right) * (way === "asc" ? 1 : -1);
      return first || compare(a.key, b.key);
    })
    .slice(0, options.size);
  const others = sum([...found.values()].map(({ length }) => length)) - sum(buckets.map(({ doc_count }) => doc_count));
  return { buckets, ...(kind !== "rare_terms" && least < 2 && { sum_other_doc_count: others }) };
}

/** Checks a property over a dataset in which some rows are replaced or deleted, and others added. */
async function overIndices<T>(
  cases: fc.Arbitrary<T>,
  numRuns: number,
  check: (one: T, docs: Doc[], send: Send) => Promise<void>,
) {
  const writes = fc.array(fc.tuple(fc.nat(20), fc.option(doc)), { maxLength: 8 });
  const rows = fc.array(doc, { minLength: 4, maxLength: 16, size: "max" });
  const property = fc.asyncProperty(
    rows,
    writes,
    fc.array(cases, { minLength: 8, maxLength: 8 }),
    async (rows, writes, cases) => {
      const docs = new Map([FIRST, ...rows].map((row, at) => [at, row]));
      const dataset = await load(ndjson([...docs].map(([id, row]) => ({ _id: `${id}`, ...row }))), { index: "x" });
      await withElastic({ dataset }, async (send) => {
        for (const [id, written] of writes) {
          await send(`${written ? "PUT" : "DELETE"} /x/_doc/${id}?refresh`, written ?? undefined);
          docs.delete(id);
          if (written) docs.set(id, written);
        }
        for (const one of cases) await check(one, [...docs.values()], send);
      });
    },
  );
  await fc.assert(property, { seed: 815, numRuns, endOnFailure: true });
}

async function aggregated(send: Send, aggs: object, query?: object) {
  const { body } = await send("POST /x/_search", { size: 0, query, aggs });
  expect(body.error).toBeUndefined();
  return body.aggregations;
}

test("nested aggregations agree with a naive evaluator", { tags: ["slow"], timeout: 120_000 }, () =>
  overIndices(fc.tuple(tree, fc.option(query)), 30, async ([own, left], docs, send) => {
    const found = left ? docs.filter((one) => !matches(left)(one)) : docs;
    const result = await aggregated(send, request(own), { bool: { must_not: left ?? [] } });
    expect(result).toMatchObject(naive(found, docs, own));
  }),
);

test("a composite's pages hold every combination once, in order", { tags: ["slow"], timeout: 120_000 }, () => {
  const source = fc.record({
    field: termField,
    order: direction,
    missing_order: fc.constantFrom("first", "last", undefined),
  });
  return overIndices(fc.tuple(source, source), 5, async (parts, docs, send) => {
    const keysOf = (own: Doc, { field, missing_order }: Doc) =>
      valuesOf(own, field).length || !missing_order ? valuesOf(own, field) : [null];
    const expected = [
      ...split(docs, (own) => keysOf(own, parts[0]).flatMap((a) => keysOf(own, parts[1]).map((b) => [a, b]))),
    ]
      .map(([key, found]) => ({
        key: { ...JSON.parse(key) },
        doc_count: found.length,
        c: { value: new Set(found.flatMap((own) => own.n ?? [])).size },
      }))
      .sort((a, b) =>
        parts.reduce((earlier, { order, missing_order }, at) => {
          const absence = compare(a.key[at] === null, b.key[at] === null) * (missing_order === "last" ? 1 : -1);
          return earlier || absence || compare(a.key[at], b.key[at]) * (order === "asc" ? 1 : -1);
        }, 0),
      );
    const sources = parts.map((part, at) => ({
      [at]: { terms: { ...part, missing_bucket: part.missing_order !== undefined } },
    }));
    const seen = [];
    let after: object | undefined;
    do {
      const { b } = await aggregated(send, {
        b: { composite: { sources, size: 4, after }, aggs: { c: { cardinality: { field: "n" } } } },
      });
      seen.push(...b.buckets);
      after = b.after_key;
    } while (after && seen.length <= expected.length);
    expect(seen).toEqual(expected);
  });
});

test("an aggregation under a term is what it would be under a query for that term", {
  tags: ["slow"],
  timeout: 120_000,
}, () => {
  const inner = fc.oneof(
    only("auto_date_histogram", { field: dateField, buckets: size, time_zone: zone }).map((own) => ({
      ...own,
      aggs: { c: { cardinality: { field: "tags" } } },
    })),
    only("top_hits", { size, sort: fc.tuple(termField, direction).map(([field, way]) => ({ [field]: way })) }),
    only("top_metrics", {
      size,
      sort: fc.constant({ n: "desc" }),
      metrics: fc.constant([{ field: "ns" }, { field: "tags" }]),
    }),
    only("weighted_avg", { value: fc.constant({ field: "ns" }), weight: fc.constant({ field: "n" }) }),
  );
  return overIndices(fc.tuple(keywordField, inner), 8, async ([field, own], _docs, send) => {
    const { b } = await aggregated(send, { b: { terms: { field }, aggs: { own } } });
    for (const bucket of b.buckets)
      expect(await aggregated(send, { own }, { term: { [field]: bucket.key } })).toEqual({ own: bucket.own });
  });
});

test("a rounding's pieces and steps agree with it across changes of the clock", { tags: ["slow"] }, () => {
  // Half an hour, a midnight that is skipped, a midnight that comes twice, and a whole day that is skipped.
  const change = fc.constantFrom(
    ["Europe/Berlin", "2024-03-31T01:00Z"],
    ["America/New_York", "2024-11-03T06:00Z"],
    ["Australia/Lord_Howe", "2024-04-06T15:00Z"],
    ["Australia/Lord_Howe", "2024-10-05T15:30Z"],
    ["America/Sao_Paulo", "2017-10-15T03:00Z"],
    ["America/Havana", "2024-11-03T05:00Z"],
    ["Pacific/Apia", "2011-12-30T10:00Z"],
  );
  const interval = fc.constantFrom(
    { months: 1 },
    ...[HOUR, DAY, 7 * DAY].map((width) => ({ width, calendar: true })),
    ...[0.75 * HOUR, 2 * HOUR, 12 * HOUR, DAY, 90 * DAY].map((width) => ({ width, calendar: false })),
  );
  const minutes = fc.oneof(fc.integer({ min: -200, max: 200 }), fc.integer({ min: -4000, max: 4000 }));
  const property = fc.property(
    change,
    interval,
    fc.constantFrom(0, HOUR, -6 * HOUR),
    minutes,
    ([zone, at], own, offset, step) => {
      const rounding = new Rounding(own, IANAZone.create(zone), offset);
      const time = Date.parse(at) + step * 60_000;
      const key = rounding.round(time);
      expect([key <= time, rounding.round(key), rounding.next(key) > time]).toEqual([true, key, true]);
      const pieces = rounding.pieces([[Date.parse(at) - 5 * DAY, Date.parse(at) + 5 * DAY]]);
      const { origin, width } = pieces.findLast(({ from }) => from <= time) ?? { origin: Number.NaN };
      expect(width ? Math.floor((time - origin) / width) * width + origin : origin).toBe(key);
    },
  );
  fc.assert(property, { seed: 815, numRuns: 1500 });
});

test("any script gives a value or one of Elasticsearch's errors", () => {
  const tokens =
    "params.a params [ ] 'a' values 1 0 2.5 ( ) + - * / % < == && || ! ? : , ; return Math.abs MovingFunctions.sum null true def =";
  const property = fc.property(fc.array(fc.constantFrom(...tokens.split(" ")), { maxLength: 7 }), (parts) => {
    try {
      expect(readScript(parts.join(" "), true)(new Map(Object.entries({ "params.a": 1, values: [1] })))).toBeDefined();
    } catch (error) {
      expect(error).toHaveProperty("status", 400);
    }
  });
  fc.assert(property, { seed: 815, numRuns: 3000 });
});
