import fc from "fast-check";
import { expect, test } from "vitest";
import { load, ndjson, withElastic } from "../../../../test/worker/elastic.ts";

type Doc = { level?: string; tags?: string[]; n?: number; ns?: number[]; text?: string; notes?: string[] };

const WORDS = ["disk", "disks", "dusk", "full", "slow"];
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
    notes: fc.array(sentence, { maxLength: 2 }),
  },
  { requiredKeys: [] },
);
const keywordField = fc.constantFrom("level", "tags");
const numberField = fc.constantFrom("n", "ns");
const anyField = fc.oneof(keywordField, numberField);

const textField = fc.constantFrom("text", "notes");
const phrase = fc.array(word, { minLength: 2, maxLength: 3 }).map((words) => words.join(" "));
const glob = fc.string({ unit: fc.constantFrom(..."**??disklu"), minLength: 1, maxLength: 4 });
const share = fc.constantFrom(0, 0.25, 1);
const onText = (kind: string, options: fc.Arbitrary<unknown>) =>
  fc.tuple(textField, options).map(([field, given]) => ({ [kind]: { [field]: given } }));

const textQuery = fc.oneof(
  onText("match_phrase", fc.record({ query: phrase, slop: fc.nat(3) })),
  onText(
    "match_phrase_prefix",
    phrase.map((text) => text.slice(0, -1)),
  ),
  onText(
    "match_bool_prefix",
    phrase.map((text) => text.slice(0, -2)),
  ),
  onText("match", fc.record({ query: word, fuzziness: fc.constantFrom(1, 2) })),
  onText("prefix", fc.constantFrom("d", "disk ", "s")),
  onText("wildcard", glob),
  onText("regexp", fc.constantFrom("d.sk.*", ".*(full|slow)", "[^ ]+", "(.* ){2,}.*")),
  fc.tuple(textField, glob).map(([field, pattern]) => ({ query_string: { query: `${field}:${pattern}` } })),
  fc
    .record({ query: sentence, tie_breaker: share })
    .map((body) => ({ multi_match: { ...body, fields: ["text^2", "notes"] } })),
);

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
    { weight: 6, arbitrary: textQuery },
    fc.record({ filter: tie("query"), boost: share }).map((body) => ({ constant_score: body })),
    fc
      .record({ queries: fc.array(tie("query"), { maxLength: 3 }), tie_breaker: share })
      .map((body) => ({ dis_max: body })),
    fc
      .record({ positive: tie("query"), negative: tie("query"), negative_boost: share })
      .map((body) => ({ boosting: body })),
    { weight: 6, arbitrary: tie("bool") },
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

type TermsOf = (doc: Doc) => string[];
const wordsIn =
  (field: string): TermsOf =>
  (doc) =>
    valuesOf(doc, field).flatMap((value) => value.split(" "));
const having = (all: Doc[], termsOf: TermsOf, term: string) => all.filter((doc) => termsOf(doc).includes(term)).length;

/** `counts` are the documents that have each of the terms which occur `tf` times. */
function saturate(all: Doc[], termsOf: TermsOf, counts: number[], tf: number, length: number): number | undefined {
  const lists = all.map(termsOf).filter((terms) => terms.length > 0);
  const idf = sum(counts.map((count) => Math.log(1 + (lists.length - count + 0.5) / (count + 0.5))));
  const relative = length / (sum(lists.map((terms) => terms.length)) / lists.length);
  return tf === 0 ? undefined : (idf * 2.2 * tf) / (tf + 1.2 * (0.25 + 0.75 * relative));
}

function bm25(all: Doc[], doc: Doc, termsOf: TermsOf, term: string, hasLengths: boolean, count?: number) {
  const tf = termsOf(doc).filter((own) => own === term).length;
  return saturate(all, termsOf, [count ?? having(all, termsOf, term)], tf, hasLengths ? termsOf(doc).length : 1);
}

function edits(a: string, b: string): number {
  if (!a || !b) return a.length + b.length;
  const rest = (x: number, y: number) => edits(a.slice(x), b.slice(y));
  return a[0] === b[0] ? rest(1, 1) : 1 + Math.min(rest(1, 0), rest(0, 1), rest(1, 1));
}

/** For each way of giving the phrase's words places of their own in one value, the moves that it takes. */
function placings(words: string[], accepted: string[][], taken: number[] = []): number[] {
  const next = accepted[taken.length];
  const shifts = taken.map((place, at) => place - at);
  if (!next) return [Math.max(...shifts) - Math.min(...shifts)];
  return words.flatMap((word, at) =>
    next.includes(word) && !taken.includes(at) ? placings(words, accepted, [...taken, at]) : [],
  );
}

const one = (holds: boolean) => (holds ? 1 : undefined);
const matching = (scores: (number | undefined)[]) => scores.filter((score) => score !== undefined);
const total = (scores: (number | undefined)[]) => (matching(scores).length > 0 ? sum(matching(scores)) : undefined);
const best = (scores: (number | undefined)[], share: number) =>
  total(scores) && Math.max(...matching(scores)) * (1 - share) + share * sum(matching(scores));
const fitsGlob = (pattern: string) => (text: string) =>
  RegExp(`^${pattern.replaceAll("?", ".").replaceAll("*", ".*")}$`).test(text);

/** How often a sloppy phrase occurs has no simple definition, so only its matches are compared. */
const isSloppy = (query: unknown) => /"slop":[1-9]/.test(JSON.stringify(query));

function naiveText(kind: string, field: string, given: any, doc: Doc, all: Doc[]): number | undefined {
  const [values, wordsOf] = [valuesOf(doc, field), wordsIn(field)];
  const words: string[] = (given.query ?? given).split(" ");
  const word = (own: string, count?: number) => bm25(all, doc, wordsOf, own, true, count);
  const known = WORDS.filter((own) => having(all, wordsOf, own) > 0);
  if (kind === "prefix") return one(values.some((value) => value.startsWith(given)));
  if (kind === "wildcard") return one(values.some(fitsGlob(given)));
  if (kind === "regexp") return one(values.some((value) => RegExp(`^(${given})$`).test(value)));
  if (kind === "query_string") return one([...values, ...wordsOf(doc)].some(fitsGlob(given)));
  if (kind === "match" && given.fuzziness) {
    const near = known.filter((own) => edits(own, given.query) <= given.fuzziness);
    const count = Math.max(...near.map((own) => having(all, wordsOf, own)));
    const likeness = (own: string) => 1 - edits(own, given.query) / Math.min(own.length, given.query.length);
    return total(near.map((own) => word(own) && (word(own, count) as number) * likeness(own)));
  }
  if (kind === "match") {
    const scores = matching(words.map((own) => word(own)));
    return scores.length >= (given.operator === "and" ? words.length : 1) ? sum(scores) : undefined;
  }
  const [start, last = ""] = [words.slice(0, -1), words.at(-1)];
  if (kind === "match_bool_prefix")
    return total([...start.map((own) => word(own)), one(wordsOf(doc).some((own) => own.startsWith(last)))]);
  const accepted = [
    ...start.map((own) => [own]),
    kind === "match_phrase" ? [last] : known.filter((own) => own.startsWith(last)),
  ];
  const tf = values
    .flatMap((value) => placings(value.split(" "), accepted))
    .filter((moves) => moves <= (given.slop ?? 0)).length;
  return saturate(
    all,
    wordsOf,
    accepted.flat().map((own) => having(all, wordsOf, own)),
    tf,
    wordsOf(doc).length,
  );
}

/** A document's score, or undefined when it does not match. */
function naiveScore(query: any, doc: Doc, all: Doc[]): number | undefined {
  const [[kind, body]] = Object.entries<any>(query) as [[string, any]];
  const [field, given] = Object.entries<any>(body)[0] ?? [""];
  const inner = (part: any) => naiveScore(part, doc, all);
  if (kind === "term") return bm25(all, doc, (own) => [...new Set(valuesOf(own, field))], given, false);
  if (kind === "terms") return one(valuesOf(doc, field).some((value) => given.includes(value)));
  if (kind === "range") return one(valuesOf(doc, field).some((value) => value > given.gt && value <= given.lte));
  if (kind === "exists") return one(valuesOf(doc, given).length > 0);
  if (kind === "constant_score") return inner(body.filter) === undefined ? undefined : body.boost;
  if (kind === "dis_max") return best(body.queries.map(inner), body.tie_breaker);
  if (kind === "boosting") {
    const score = inner(body.positive);
    return score && score * (inner(body.negative) === undefined ? 1 : body.negative_boost);
  }
  if (kind === "multi_match") {
    const [text, notes] = ["text", "notes"].map((name) => naiveText("match", name, body.query, doc, all));
    return best([text && 2 * text, notes], body.tie_breaker);
  }
  if (kind === "query_string") return naiveText(kind, ...(body.query.split(":") as [string, string]), doc, all);
  if (kind !== "bool") return naiveText(kind, field, given, doc, all);
  const { must = [], filter = [], should = [], must_not = [], minimum_should_match = 0 } = body;
  const run = (queries: any[]) => matching(queries.map(inner));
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

/** Nesting changes neither matches nor scores, and takes the query past what one statement can hold. */
const nested = (query: any, depth: number): any =>
  depth === 0 ? query : nested({ dis_max: { queries: [query, { term: { n: 99 } }], tie_breaker: 0.5 } }, depth - 1);

const search = fc.record({
  query: fc.tuple(query, fc.constantFrom(0, 0, 0, 8)).map(([inner, depth]) => ({ inner, query: nested(inner, depth) })),
  outer: anyField,
  inner: anyField,
  measured: numberField,
  size: fc.integer({ min: 1, max: 3 }),
  descending: fc.boolean(),
});
const write = fc.tuple(fc.nat(24), fc.option(doc, { freq: 3 }));

test("searches over a dataset and its overlay agree with a naive evaluator", { tags: ["slow"] }, async () => {
  const property = fc.asyncProperty(
    fc.array(doc, { minLength: 8, maxLength: 20 }),
    fc.array(write, { maxLength: 10 }),
    fc.array(search, { minLength: 8, maxLength: 8 }),
    async (rows, writes, searches) => {
      // The first row maps every field.
      const docs = new Map(
        [{ level: "a", tags: ["a"], n: 1, ns: [1], text: "disk", notes: ["disk"] }, ...rows].map(
          (row, at): [string, Doc] => [`${at}`, row],
        ),
      );
      const dataset = await load(ndjson([...docs].map(([_id, row]) => ({ _id, ...row }))), { index: "x" });
      await withElastic({ dataset }, async (send) => {
        for (const [id, written] of writes) {
          await send(`${written ? "PUT" : "DELETE"} /x/_doc/${id}`, written ?? undefined);
          docs.delete(`${id}`);
          if (written) docs.set(`${id}`, written);
        }
        for (const {
          query: { inner: plain, query },
          outer,
          inner,
          measured,
          size,
          descending,
        } of searches) {
          const matches = [...docs].flatMap(([id, doc]) => {
            const score = naiveScore(plain, doc, [...docs.values()]);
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
            Object.fromEntries(
              matches.map(({ id, score }) => [id, isSloppy(query) ? expect.any(Number) : expect.closeTo(score, 4)]),
            ),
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
