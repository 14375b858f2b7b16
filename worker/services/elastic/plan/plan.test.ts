import fc from "fast-check";
import { expect, test } from "vitest";
import { load, ndjson, withElastic } from "../../../../test/worker/elastic.ts";

type Doc = { level?: string; tags?: string[]; n?: number; ns?: number[]; text?: string };

const WORDS = ["disk", "full", "slow", "retry"];
const word = fc.constantFrom(...WORDS);
const keyword = fc.constantFrom("a", "B", "é", "😀", "\uFF21", "it's");
const number = fc.integer({ min: -3, max: 6 });
const sentence = fc.array(word, { minLength: 1, maxLength: 5 }).map((words) => words.join(" "));
const doc = fc.record<Doc>(
  {
    level: keyword,
    tags: fc.array(keyword, { maxLength: 3 }),
    n: number,
    ns: fc.array(number, { maxLength: 3 }),
    text: sentence,
  },
  { requiredKeys: [] },
);
const keywordField = fc.constantFrom("level", "tags");
const numberField = fc.constantFrom("n", "ns");
const anyField = fc.oneof(keywordField, numberField);

const { query } = fc.letrec<{ query: any; bool: any }>((tie) => ({
  query: fc.oneof(
    { maxDepth: 3 },
    fc.tuple(keywordField, keyword).map(([field, value]) => ({ term: { [field]: value } })),
    fc.tuple(numberField, fc.array(number)).map(([field, values]) => ({ terms: { [field]: values } })),
    fc.tuple(numberField, number, number).map(([field, gt, lte]) => ({ range: { [field]: { gt, lte } } })),
    anyField.map((field) => ({ exists: { field } })),
    fc
      .tuple(sentence, fc.constantFrom("or", "and"))
      .map(([query, operator]) => ({ match: { text: { query, operator } } })),
    { weight: 4, arbitrary: tie("bool") },
  ),
  bool: fc
    .record(
      {
        must: fc.array(tie("query"), { maxLength: 2 }),
        filter: fc.array(tie("query"), { maxLength: 1 }),
        should: fc.array(tie("query"), { maxLength: 4 }),
        must_not: fc.array(tie("query"), { maxLength: 1 }),
        minimum_should_match: fc.integer({ min: 0, max: 2 }),
      },
      { requiredKeys: [] },
    )
    .map((bool) => ({ bool })),
}));

const valuesOf = (doc: any, field: string): any[] => [doc[field] ?? []].flat();
const compare = (a: any, b: any) => (typeof a === "string" ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : a - b);
const sum = (numbers: number[]) => numbers.reduce((total, n) => total + n, 0);

function bm25(
  all: Doc[],
  doc: Doc,
  termsOf: (doc: Doc) => string[],
  term: string,
  hasLengths: boolean,
): number | undefined {
  const tf = termsOf(doc).filter((own) => own === term).length;
  if (tf === 0) return undefined;
  const lists = all.map(termsOf).filter((terms) => terms.length > 0);
  const having = lists.filter((terms) => terms.includes(term)).length;
  const length = (hasLengths ? termsOf(doc).length : 1) / (sum(lists.map((terms) => terms.length)) / lists.length);
  return (
    (Math.log(1 + (lists.length - having + 0.5) / (having + 0.5)) * 2.2 * tf) / (tf + 1.2 * (0.25 + 0.75 * length))
  );
}

/** A document's score, or undefined when it does not match. */
function naiveScore(query: any, doc: Doc, all: Doc[]): number | undefined {
  const [[kind, body]] = Object.entries<any>(query) as [[string, any]];
  const [field, given] = Object.entries<any>(body)[0] ?? [""];
  const one = (holds: boolean) => (holds ? 1 : undefined);
  const matching = (scores: (number | undefined)[]) => scores.filter((score) => score !== undefined);
  if (kind === "term") return bm25(all, doc, (own) => [...new Set(valuesOf(own, field))], given, false);
  if (kind === "terms") return one(valuesOf(doc, field).some((value) => given.includes(value)));
  if (kind === "range") return one(valuesOf(doc, field).some((value) => value > given.gt && value <= given.lte));
  if (kind === "exists") return one(valuesOf(doc, given).length > 0);
  if (kind === "match") {
    const words: string[] = given.query.split(" ");
    const scores = matching(words.map((word) => bm25(all, doc, (own) => own.text?.split(" ") ?? [], word, true)));
    return scores.length >= (given.operator === "and" ? words.length : 1) ? sum(scores) : undefined;
  }
  const { must = [], filter = [], should = [], must_not = [], minimum_should_match = 0 } = body;
  const run = (queries: any[]) => matching(queries.map((part) => naiveScore(part, doc, all)));
  const required = must.length + filter.length;
  if (required + should.length + must_not.length === 0) return 1;
  const needed = Math.max(minimum_should_match, required === 0 && should.length > 0 ? 1 : 0);
  const holds =
    run([...must, ...filter]).length === required && run(must_not).length === 0 && run(should).length >= needed;
  return holds ? sum([...run(must), ...run(should)]) : undefined;
}

function naiveTerms(docs: Doc[], field: string, size: number, inside: (docs: Doc[]) => object) {
  const buckets = [...new Set(docs.flatMap((doc) => valuesOf(doc, field)))]
    .map((key) => ({ key, own: docs.filter((doc) => valuesOf(doc, field).includes(key)) }))
    .sort((a, b) => b.own.length - a.own.length || compare(a.key, b.key));
  return {
    doc_count_error_upper_bound: 0,
    sum_other_doc_count: sum(buckets.slice(size).map(({ own }) => own.length)),
    buckets: buckets.slice(0, size).map(({ key, own }) => ({ key, doc_count: own.length, ...inside(own) })),
  };
}

function naiveStats(docs: Doc[], field: string) {
  const values = docs.flatMap((doc) => valuesOf(doc, field));
  if (values.length === 0) return { count: 0, min: null, max: null, avg: null, sum: 0 };
  return {
    count: values.length,
    min: Math.min(...values),
    max: Math.max(...values),
    avg: sum(values) / values.length,
    sum: sum(values),
  };
}

const search = fc.record({
  query,
  outer: anyField,
  inner: anyField,
  measured: numberField,
  size: fc.integer({ min: 1, max: 3 }),
  descending: fc.boolean(),
});
const write = fc.tuple(fc.nat(24), fc.option(doc, { freq: 3 }));

test("searches over a dataset and its overlay agree with a naive evaluator", async () => {
  const property = fc.asyncProperty(
    fc.array(doc, { minLength: 8, maxLength: 20 }),
    fc.array(write, { maxLength: 10 }),
    fc.array(search, { minLength: 8, maxLength: 8 }),
    async (rows, writes, searches) => {
      // The first row maps every field.
      const docs = new Map(
        [{ level: "a", tags: ["a"], n: 1, ns: [1], text: "disk" }, ...rows].map((row, at): [string, Doc] => [
          `${at}`,
          row,
        ]),
      );
      const dataset = await load(ndjson([...docs].map(([_id, row]) => ({ _id, ...row }))), { index: "x" });
      await withElastic({ dataset }, async (send) => {
        for (const [id, written] of writes) {
          await send(`${written ? "PUT" : "DELETE"} /x/_doc/${id}`, written ?? undefined);
          docs.delete(`${id}`);
          if (written) docs.set(`${id}`, written);
        }
        for (const { query, outer, inner, measured, size, descending } of searches) {
          const matches = [...docs].flatMap(([id, doc]) => {
            const score = naiveScore(query, doc, [...docs.values()]);
            return score === undefined ? [] : [{ id, doc, score }];
          });
          const stats = { stats: { field: measured } };
          const below = {
            distinct: { cardinality: { field: inner } },
            inner: { terms: { field: inner, size }, aggs: { stats } },
          };
          const aggs = { stats, outer: { terms: { field: outer, size }, aggs: { stats, ...below } } };
          const { body } = await send("POST /x/_search", { query, aggs, size: 100 });
          expect(body.error).toBeUndefined();
          expect(body.hits.total.value).toBe(matches.length);
          expect(Object.fromEntries(body.hits.hits.map((hit: any) => [hit._id, hit._score]))).toEqual(
            Object.fromEntries(matches.map(({ id, score }) => [id, expect.closeTo(score, 4)])),
          );
          const scores = body.hits.hits.map((hit: any) => hit._score);
          expect(scores).toEqual(scores.toSorted((a: number, b: number) => b - a));

          const found = matches.map(({ doc }) => doc);
          expect(body.aggregations).toEqual({
            stats: naiveStats(found, measured),
            outer: naiveTerms(found, outer, size, (own) => ({
              stats: naiveStats(own, measured),
              distinct: { value: new Set(own.flatMap((doc) => valuesOf(doc, inner))).size },
              inner: naiveTerms(own, inner, size, (innermost) => ({ stats: naiveStats(innermost, measured) })),
            })),
          });

          const keyOf = (doc: Doc) =>
            valuesOf(doc, outer)
              .sort(compare)
              .at(descending ? -1 : 0);
          const present = matches.filter(({ doc }) => keyOf(doc) !== undefined);
          present.sort((a, b) => compare(keyOf(a.doc), keyOf(b.doc)) * (descending ? -1 : 1));
          const order = [...new Set([...present, ...matches])].map(({ id }) => id);
          const sorted = await send("POST /x/_search", {
            query,
            sort: { [outer]: descending ? "desc" : "asc" },
            from: size,
            size: 5,
          });
          expect(sorted.body.hits.hits.map((hit: any) => hit._id)).toEqual(order.slice(size, size + 5));
        }
      });
    },
  );
  await fc.assert(property, { seed: 815, numRuns: 40, endOnFailure: true });
});
