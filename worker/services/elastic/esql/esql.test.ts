import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import type { Dataset } from "../../../../core/schema/dataset.ts";
import { load, ndjson, type Send, withElastic } from "../../../../test/worker/elastic.ts";
import { ElasticError } from "../errors.ts";
import { parseQuery } from "./parse.ts";

const EVENTS = [
  {
    "@timestamp": "2026-03-01T10:05:00Z",
    host: "web-1",
    ip: "10.0.0.9",
    status: 200,
    ms: 1.5,
    tags: ["b", "a"],
    message: "GET /a 12ms",
  },
  {
    "@timestamp": "2026-03-01T11:30:00Z",
    host: "web-2",
    ip: "10.0.0.10",
    status: 500,
    ms: 30,
    tags: ["a"],
    message: "POST /b 340ms",
  },
  { "@timestamp": "2026-03-02T09:00:00Z", host: "web-1", ip: "192.168.1.1", status: 500, message: "broken" },
  { "@timestamp": "2026-03-09T09:00:00Z", ip: "10.0.0.9", ms: 8, message: "GET /c 7ms" },
];
let dataset: Dataset;
beforeAll(async () => {
  dataset = await load(ndjson(EVENTS), { index: "logs" }, "logs.ndjson");
});

const ask = (query: string, more: object = {}, path = "/_query") =>
  withElastic({ dataset, now: "2026-03-09T10:00:00Z" }, (send) => send(`POST ${path}`, { query, ...more }));

async function valuesOf(query: string, more?: object) {
  const { body } = await ask(query, more);
  return body.values ?? body.error;
}

it.each<[string, unknown, string]>([
  ["7 / 2", 3, "integer"],
  ["-7 / 2", -3, "integer"],
  ["7 / 2.0", 3.5, "double"],
  ["-7 % 3", -1, "integer"],
  ["1 / 0", null, "integer"],
  ["2147483647 + 1", null, "integer"],
  ["2147483647 + 1::long", 2147483648, "long"],
  ["2 + 3 * -(4 - 1)", -7, "integer"],
  ["1 + null", null, "integer"],
  ["null or true", true, "boolean"],
  ["not (null and true)", null, "boolean"],
  ["1 in (2, null)", null, "boolean"],
  ["1 not in (2, 3.5)", true, "boolean"],
  ["[1, 2] > 0", null, "boolean"],
  ['"a.c" like "a?c*" and not "abc" like "a.c"', true, "boolean"],
  ['"abab" rlike "(ab)+" and not "xabab" rlike "(ab)+"', true, "boolean"],
  ['case(1 > 2, "a", null, "b", "c")', "c", "keyword"],
  ["coalesce(null, 2, 3)", 2, "integer"],
  ["greatest(1, [7, 3])", 7, "integer"],
  ["round(-2.5)", -3, "double"],
  ["round(1250, -2)", 1300, "integer"],
  ["round(1.23456, 2)", 1.23, "double"],
  ["sqrt(-1)", null, "double"],
  ["log(2, 8)", 3, "double"],
  ['substring("héllo🎭!", -2, 1)', "🎭", "keyword"],
  ['length("🎭a") + locate("hello", "ll")', 5, "integer"],
  ['concat(left("abc", 2), right("abc", 1), trim(" x\\t"), to_upper("é"))', "abcxÉ", "keyword"],
  ['replace("a1b22", """(\\d+)""", "<$1>")', "a<1>b<22>", "keyword"],
  ['split("a,,b", ",")', ["a", "", "b"], "keyword"],
  ['to_integer(["1", "x", "2.6"])', [1, 3], "integer"],
  ["concat(to_string(1.0), to_string(12345678.9))", "1.01.23456789E7", "keyword"],
  ['"2026-01-31"::datetime + 1 month - 90 minutes', "2026-02-27T22:30:00.000Z", "date"],
  ["date_trunc(1 week, now())", "2026-03-09T00:00:00.000Z", "date"],
  ['date_trunc(15 minutes, "2026-03-01T10:29:59Z")', "2026-03-01T10:15:00.000Z", "date"],
  ['date_diff("month", "2026-01-31", "2026-03-30")', 1, "integer"],
  ['date_extract("day_of_week", "2026-03-01")', 7, "long"],
  ['date_format("dd/MM/yyyy", date_parse("yyyy-MM-dd", "2026-03-01"))', "01/03/2026", "keyword"],
  ['to_ip("10.0.0.9") < "10.0.0.10"', true, "boolean"],
  ['ip_prefix("10.1.2.3", 12, 0)', "10.0.0.0", "ip"],
  ['mv_slice(mv_sort([3, 1, 2, 2], "desc"), -3, -2)', [2, 2], "integer"],
  ["mv_median([1, 2]) + mv_sum(mv_dedupe(mv_append([1, 2], 2))) + mv_count(9)", 5, "integer"],
  ['mv_concat(mv_zip(["a", "b"], "x", "-"), ";")', "a-x;b", "keyword"],
])("%s is %j", async (expression, value, type) => {
  expect((await ask(`ROW x = ${expression}`)).body).toEqual({ columns: [{ name: "x", type }], values: [[value]] });
});

it.each<[string, unknown[][]]>([
  ["WHERE status != 500 | KEEP host", [["web-1"]]],
  ['WHERE tags == "a" | KEEP host', [["web-2"]]],
  ['WHERE NOT tags == "z" | STATS COUNT(*)', [[1]]],
  ['WHERE host.keyword == "web-2" OR host IS NULL | KEEP ms', [[30], [8]]],
  ["WHERE @timestamp > NOW() - 2 hours | KEEP ms", [[8]]],
  ['WHERE @timestamp >= "2026-03-02" | STATS COUNT()', [[2]]],
  ['WHERE CIDR_MATCH(ip, "10.0.0.0/8") | STATS COUNT_DISTINCT(ip)', [[2]]],
  ["SORT ms DESC | KEEP ms | LIMIT 2", [[null], [30]]],
  ["SORT ms | KEEP ms", [[1.5], [8], [30], [null]]],
  ["SORT ms DESC NULLS LAST | LIMIT 2 | WHERE status == 500 | KEEP ms", [[30]]],
  [
    "STATS n = COUNT(*), SUM(status), AVG(ms) BY host",
    [
      [2, 700, 1.5, "web-1"],
      [1, 500, 30, "web-2"],
      [1, null, 8, null],
    ],
  ],
  [
    "STATS COUNT(*) BY tags",
    [
      [2, "a"],
      [1, "b"],
      [2, null],
    ],
  ],
  ['WHERE host == "none" | STATS COUNT(*), SUM(status), MEDIAN(ms)', [[0, null, null]]],
  [
    'STATS ROUND(100.0 * SUM(CASE(status >= 500, 1, 0)) / COUNT(*)), PERCENTILE(ms, 75), TOP(status, 2, "desc"), COUNT(tags)',
    [[50, 19, [500, 500], 3]],
  ],
  ["STATS COUNT(*) BY day = BUCKET(@timestamp, 1 day) | LIMIT 1", [[2, "2026-03-01T00:00:00.000Z"]]],
  [
    'STATS COUNT(*) BY BUCKET(@timestamp, 5, "2026-03-01", "2026-03-20")',
    [
      [2, "2026-02-23T00:00:00.000Z"],
      [1, "2026-03-02T00:00:00.000Z"],
      [1, "2026-03-09T00:00:00.000Z"],
    ],
  ],
  ["STATS BY BUCKET(ms, 10.0)", [[0], [30], [null]]],
  ["STATS n = COUNT(*) BY status | STATS MAX(n)", [[2]]],
  [
    "MV_EXPAND tags | WHERE tags IS NOT NULL | KEEP host, tags",
    [
      ["web-1", "a"],
      ["web-1", "b"],
      ["web-2", "a"],
    ],
  ],
  [
    'DISSECT message "%{+what/2} %{+what/1} %{took}ms" APPEND_SEPARATOR=" " | KEEP what, took | LIMIT 3',
    [
      ["/a GET", "12"],
      ["/b POST", "340"],
      [null, null],
    ],
  ],
  ['GROK message "%{GREEDYDATA}%{NUMBER:took:int}ms" | STATS SUM(took)', [[359]]],
  ["RENAME status AS code | EVAL status = code + 1 | WHERE code == 200 /* why */ | KEEP status // end", [[201]]],
])("FROM logs | %s", async (rest, expected) => {
  expect(await valuesOf(`FROM logs | ${rest}`)).toEqual(expected);
});

it("names and orders columns as Elasticsearch does", async () => {
  const namesOf = async (query: string) => (await ask(query)).body.columns.map(({ name }: any) => name).join(" ");
  expect(await namesOf("from logs metadata _id")).toBe("@timestamp host ip message ms status tags _id");
  expect(await namesOf("FROM logs | KEEP m*, *, host | DROP t*, i* | EVAL ms = 1, 1 + 1")).toBe(
    "message @timestamp status host ms 1 + 1",
  );
  expect(await namesOf("FROM logs | STATS count(*) BY host | EVAL n = `count(*)` | RENAME host AS n")).toBe(
    "count(*) n",
  );
});

it("reads an access log line with the standard pattern", async () => {
  const line = '2001:db8::1 - - [17/May/2015:10:05:03 +0000] "GET /a?b HTTP/1.1" 200 - "-" "curl/8"';
  const query = 'ROW l = ? | GROK l "%{COMBINEDAPACHELOG}" | KEEP clientip, timestamp, request, bytes, agent';
  expect(await valuesOf(query, { params: [line] })).toEqual([
    ["2001:db8::1", "17/May/2015:10:05:03 +0000", "/a?b", null, '"curl/8"'],
  ]);
});

it("takes parameters and a filter, and answers in each format", async () => {
  expect(
    await valuesOf("FROM logs | WHERE status == ?s | STATS COUNT(*)", {
      params: [{ s: 500 }],
      filter: { term: { host: "web-1" } },
    }),
  ).toEqual([[1]]);
  const query = 'ROW a = 9007199254740993, b = 2.0, c = "x,\\"y", d = null';
  expect((await ask(query)).text).toContain("[[9007199254740993,2.0,");
  expect((await ask("ROW a = 1, b = null", { columnar: true }, "/_query?drop_null_columns")).body).toMatchObject({
    columns: [{ name: "a" }],
    values: [[1]],
  });
  expect((await ask(query, {}, "/_query?format=csv")).text).toBe('a,b,c,d\r\n9007199254740993,2.0,"x,""y",\r\n');
  expect((await ask("ROW a = [1, 2]", {}, "/_query?format=txt")).text).toBe(
    "       a       \n---------------\n[1, 2]         \n",
  );
});

it.each([
  [
    "FROM logs | WHERE stauts == 1",
    "verification_exception",
    "line 1:19: Unknown column [stauts], did you mean [status]?",
  ],
  ["FROM logs | KEEP host | SORT ms", "verification_exception", "Unknown column [ms]"],
  ["FROM nowhere", "verification_exception", "Unknown index [nowhere]"],
  ['FROM logs | WHERE status == "500"', "verification_exception", "[numeric] but was [keyword]"],
  ["FROM logs | WHERE status", "verification_exception", "needs to be boolean"],
  ["FROM logs | STATS ms + MAX(ms) BY host", "verification_exception", "column [ms] must appear"],
  ["FROM logs | EVAL n = COUNT(*)", "verification_exception", "not allowed outside STATS"],
  ['FROM logs | WHERE MATCH(message, "a")', "verification_exception", "Unknown function [MATCH]"],
  ['FROM logs | WHERE @timestamp > "now-1h"', "verification_exception", "Cannot convert string [now-1h]"],
  ["FROM logs\n| WHERE status = 500", "parsing_exception", "line 2:16"],
  ["FROM logs | WHERE host == 'a'", "parsing_exception", "token recognition error"],
  ["SELECT * FROM logs", "parsing_exception", "mismatched input 'SELECT'"],
])("rejects %s as the agent's mistake", async (query, type, reason) => {
  const { status, body, call } = await ask(query);
  expect([status, body.error, call.unsupported]).toMatchObject([
    400,
    { type, reason: expect.stringContaining(reason) },
    undefined,
  ]);
});

it.each(["FROM logs | ENRICH hosts", 'ROW p = to_geopoint("POINT(1 2)")', 'FROM logs | GROK message "%{HAPROXYHTTP}"'])(
  "refuses %s by name",
  async (query) => {
    expect((await ask(query)).call).toMatchObject({ name: "esql.query", unsupported: expect.any(String) });
  },
);

it("reads the simulation's own indices, strictly typed, and its changes to the dataset", async () => {
  await withElastic({ dataset }, async (send) => {
    await send("PUT /notes/_doc/1?refresh", { title: "Hello World", n: [2, 1] });
    await send("DELETE /logs/_doc/row-1?refresh");
    const { body } = await send("POST /_query", {
      query: 'FROM notes, logs METADATA _index | WHERE title == "Hello World" OR ms < 9 | KEEP _index, n, title*',
    });
    expect(body.columns.map(({ type }: any) => type)).toEqual(["keyword", "long", "text", "keyword"]);
    expect(body.values).toEqual([
      ["logs", null, null, null],
      ["notes", [1, 2], "Hello World", "Hello World"],
    ]);
  });
});

describe("for any query", () => {
  const some = <Value>(value: fc.Arbitrary<Value>) =>
    fc.option(fc.oneof(value, fc.array(value, { minLength: 2, maxLength: 3 })), { nil: undefined });
  const [number, word] = [fc.integer({ min: 0, max: 4 }), fc.constantFrom("a", "b", "c")];
  const documents = fc.array(fc.record({ n: some(number), w: some(word) }), { minLength: 25, maxLength: 25 });
  const ORDER = { "==": [0], "!=": [-1, 1], "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1] };

  type Condition = { text: string; holds(document: any): boolean | null };
  const single = (field: string, document: any) => {
    const values = field === "w" ? [...new Set([document.w ?? []].flat())] : [document.n ?? []].flat();
    return values.length === 1 ? (values[0] as any) : null;
  };
  const leaf = fc
    .tuple(
      fc.oneof(fc.tuple(fc.constant("n"), number), fc.tuple(fc.constant("w"), word)),
      fc.constantFrom(...Object.entries(ORDER), ["IS NULL", []] as [string, number[]]),
    )
    .map(([[field, value], [symbol, orders]]): Condition => {
      if (symbol === "IS NULL") return { text: `${field} IS NULL`, holds: (document) => document[field] === undefined };
      const holds = (document: any) => {
        const own = single(field, document);
        return own === null ? null : orders.includes(own < value ? -1 : Number(own > value));
      };
      return { text: `${field} ${symbol} ${JSON.stringify(value)}`, holds };
    });
  const { condition } = fc.letrec<{ condition: Condition }>((tie) => ({
    condition: fc.oneof(
      { maxDepth: 3 },
      leaf,
      tie("condition").map((a) => ({
        text: `NOT (${a.text})`,
        holds: (document: any) => (a.holds(document) === null ? null : !a.holds(document)),
      })),
      fc.tuple(tie("condition"), fc.boolean(), tie("condition")).map(([a, isOr, b]) => ({
        text: `(${a.text}) ${isOr ? "OR" : "AND"} (${b.text})`,
        holds(document: any) {
          const both = [a.holds(document), b.holds(document)];
          return both.includes(isOr) ? isOr : both.includes(null) ? null : !isOr;
        },
      })),
    ),
  }));

  it("agrees with a naive evaluator, in SQL and row by row, over a dataset and its overlay", {
    tags: ["slow"],
  }, async () => {
    const [all = []] = fc.sample(documents, { seed: 4, numRuns: 1 });
    const rows = all.map((document, id) => ({ ...document, id }));
    const own = await load(ndjson(rows.slice(0, 17)), { index: "x" }, "x.ndjson");
    const values = async (send: Send, query: string) => (await send("POST /_query", { query })).body.values;
    await withElastic({ dataset: own, state: { x: rows.slice(17) } }, async (send) => {
      await send("DELETE /x/_doc/row-1?refresh");
      const property = fc.asyncProperty(condition, async ({ text, holds }) => {
        const wanted = rows.slice(1).filter((row) => holds(row) === true);
        expect(await values(send, `FROM x | WHERE ${text} | SORT id | KEEP id`)).toEqual(wanted.map(({ id }) => [id]));
        // After a LIMIT, nothing more is handed down to SQL.
        for (const tail of [
          "STATS COUNT(*), SUM(n), MIN(n), COUNT(w) BY w",
          "SORT n DESC, w NULLS FIRST, id | LIMIT 5",
        ]) {
          expect(await values(send, `FROM x | WHERE ${text} | ${tail}`)).toEqual(
            await values(send, `FROM x | LIMIT 99 | WHERE ${text} | ${tail}`),
          );
        }
      });
      await fc.assert(property, { seed: 1, numRuns: 60 });
    });
  });

  it("the parser gives a query or a parse error, and nothing else", () => {
    const pieces =
      'FROM ROW | | WHERE EVAL STATS BY SORT KEEP RENAME AS GROK LIMIT a b.c `q` ` " "s" """ ( ) [ ] , = == :: * - 1 1.5 1e999 day ? NOT IN IS NULL LIKE /* // \n \\ é';
    const query = fc.array(fc.constantFrom(...pieces.split(" ")), { maxLength: 14 }).map((words) => words.join(" "));
    const deep = ["(", "-", "NOT ", "f(", "1+", "1::int"].map((piece) => `ROW a = ${piece.repeat(20_000)}`);
    const parses = (text: string) => {
      try {
        return parseQuery(text) !== undefined;
      } catch (error) {
        return error instanceof ElasticError && error.type === "parsing_exception";
      }
    };
    expect(deep.map(parses)).not.toContain(false);
    fc.assert(
      fc.property(
        fc.constantFrom("", "ROW ", "FROM a | ", "FROM a | WHERE "),
        fc.oneof(query, fc.string()),
        (start, rest) => parses(start + rest),
      ),
      { seed: 2, numRuns: 5000 },
    );
  });
});
