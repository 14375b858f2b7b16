import { beforeAll, describe, expect, test } from "vitest";
import type { Dataset } from "../../../../core/schema/dataset.ts";
import { load, ndjson, type Send, withElastic } from "../../../../test/worker/elastic.ts";

const EVENTS = [
  { host: "web-1", url: "/api/users", ip: "10.0.0.9", status: 200, message: "Disk is full", tags: ["red fox", "dog"] },
  {
    host: "web-10",
    url: "/api/orders",
    ip: "10.0.1.20",
    status: 404,
    message: "full disk, retrying",
    tags: ["fox dog"],
  },
  { host: "web-2", url: "/health", ip: "192.168.1.1", status: 500, message: "Connection timeout" },
  { host: "DB-1", url: "/API/a*b", ip: "2001:db8::1", status: 503, message: "timeout on disk", user: { name: "ann" } },
].map((event, at) => ({ _id: "abcd"[at], "@timestamp": `2024-03-0${at + 1}T23:30:00Z`, ...event }));

let dataset: Dataset;
beforeAll(async () => {
  dataset = await load(ndjson(EVENTS), { index: "x" });
});

async function hits(send: Send, query: unknown, index = "x"): Promise<any[]> {
  const { body } = await send(`POST /${index}/_search`, { query });
  expect(body.error).toBeUndefined();
  return body.hits.hits;
}
const ids = async (send: Send, query: unknown, index?: string) =>
  (await hits(send, query, index))
    .map(({ _id }) => _id)
    .sort()
    .join("");
const found = (query: unknown) => withElastic({ dataset }, (send) => ids(send, query));

test.each<[unknown, string]>([
  [{ prefix: { host: "web-1" } }, "ab"],
  [{ prefix: { url: { value: "/api", case_insensitive: true } } }, "abd"],
  [{ wildcard: { "url.keyword": "*a\\*b" } }, "d"],
  [{ wildcard: { message: { value: `${"*".repeat(60)}DISK${"?*".repeat(4)}`, case_insensitive: true } } }, "ab"],
  [{ regexp: { host: "web-<2-10>" } }, "bc"],
  [{ regexp: { host: { value: "web-<2-10>", flags: "NONE" } } }, ""],
  [{ regexp: { host: { value: "db-.", case_insensitive: true } } }, "d"],
  [{ fuzzy: { host: "wbe-2" } }, "c"],
  [{ fuzzy: { host: { value: "wbe-2", transpositions: false } } }, ""],
  [{ fuzzy: { host: { value: "web-1", max_expansions: 2 } } }, "ab"],
  [{ term: { ip: "10.0.0.0/16" } }, "ab"],
  [{ terms: { ip: ["2001:0db8:0::1", "192.168.0.0/16"] } }, "cd"],
  [{ range: { ip: { gt: "10.0.0.9", lt: "10.0.1.100" } } }, "b"],
  [{ exists: { field: "user" } }, "d"],
  [{ exists: { field: "ta*" } }, "ab"],
  [{ match: { message: { query: "conection timeuot", fuzziness: "AUTO", operator: "and" } } }, "c"],
  [{ match: { message: { query: "disk full timeout", minimum_should_match: "67%" } } }, "abd"],
  [{ match: { message: { query: "!", zero_terms_query: "all" } } }, "abcd"],
  [{ match: { status: { query: "many", lenient: true } } }, ""],
  [{ match_phrase: { tags: "fox dog" } }, "b"],
  [{ match_phrase: { tags: { query: "fox dog", slop: 99 } } }, "b"],
  [{ match_phrase: { tags: { query: "fox dog", slop: 100 } } }, "ab"],
  [{ match_phrase_prefix: { message: "full disk re" } }, "b"],
  [{ match_phrase_prefix: { host: { query: "web 1", max_expansions: 1 } } }, "a"],
  [{ match_bool_prefix: { message: "conn" } }, "c"],
  [{ match_bool_prefix: { message: "conn " } }, ""],
  [{ multi_match: { query: "ann timeout", fields: ["user.*", "message"], operator: "and" } }, ""],
  [
    { multi_match: { query: "ann timeout", fields: ["user.*", "message"], operator: "and", type: "cross_fields" } },
    "d",
  ],
  [{ multi_match: { query: "404" } }, "b"],
  [{ multi_match: { query: "is fu", type: "phrase_prefix" } }, "a"],
  [{ terms: { host: { index: "x", id: "c", path: "host" } } }, "c"],
  [{ bool: { must_not: { terms: { host: { index: "x", id: "none", path: "host" } } } } }, "abcd"],
])("%j finds %s", async (query, expected) => {
  expect(await found(query)).toBe(expected);
});

test.each<[string, string, object?]>([
  ["timeout", "cd"],
  ["503", "d"],
  ["*", "abcd"],
  [" ", ""],
  ["disk AND timeout", "d"],
  // There is no precedence: AND makes both its neighbours required, and leaves the third optional.
  ["connection OR disk AND full", "ab"],
  ["connection OR (disk && full)", "abc"],
  ["disk -full", "d"],
  ["disk - full", "abd"],
  ["disk OR NOT full", "d"],
  ["NOT disk", "c"],
  ["+timeout disk", "cd"],
  ["disk timeout", "d", { default_operator: "AND" }],
  ["full OR timeout disk", "abd", { default_operator: "AND" }],
  ["ann timeout", "", { default_operator: "AND" }],
  ["ann AND timeout", "d"],
  ["disk full timeout", "abd", { default_field: "message", minimum_should_match: 2 }],
  ["status:(200 OR 500)^2", "ac"],
  ["status:[404 TO 503}", "bc"],
  ["status:>=500 AND status:{* TO 503}", "c"],
  ["status:many", ""],
  ["@timestamp:[2024-03-03 TO *]", "cd"],
  ["@timestamp:2024-03-03", "b", { time_zone: "+01:00" }],
  ["_exists_:user OR tags:*", "abd"],
  ["user.\\*:ann", "d"],
  ['message:"full disk"', "b"],
  ['"full disk"~3', "ab"],
  ["message:TIME*", "cd"],
  ["message:*ime?ut", "cd"],
  ["timeuot~", "cd"],
  ["message:/ret.*/", "b"],
  ["host:web-1*", "ab"],
  ["url:\\/api\\/*", "ab"],
  // Unescaped, this is the regular expression `api`, or anything.
  ["url:/api/*", "abcd"],
  ['ip:"10.0.0.0/8"', "ab"],
  ["ip:[10.0.0.10 TO 192.168.1.1]", "bc"],
  ["host.keyword:web\\-1", "a"],
  ["/health", "c", { escape: true }],
])("the query string %s finds %s", async (query, expected, options) => {
  expect(await found({ query_string: { query, ...options } })).toBe(expected);
});

test.each<[string, string, object?]>([
  ["disk + timeout", "d"],
  ["connection | disk + full", "ab"],
  ["connection | (disk + full)", "abc"],
  ["disk -timeout", "abd"],
  ["disk -timeout", "ab", { default_operator: "and" }],
  ['"full disk" | conn*', "bc"],
  ['"full disk"~3', "ab"],
  ["timeuot~1", "cd"],
  ['((connection " +', "c"],
  ["disk + timeout", "abcd", { flags: "OR|WHITESPACE" }],
])("the simple query string %s finds %s", async (query, expected, options) => {
  expect(await found({ simple_query_string: { query, ...options } })).toBe(expected);
});

test.each<[unknown, string]>([
  [{ query_string: { query: "disk AND" } }, "Failed to parse query [disk AND]"],
  [{ query_string: { query: "url:/api" } }, "Failed to parse query"],
  [{ query_string: { query: "many", fields: ["status"] } }, 'failed to create query: For input string: "many"'],
  [{ query_string: { query: "*a", allow_leading_wildcard: false } }, "Failed to parse query"],
  [{ prefix: { status: "2" } }, "Can only use prefix queries on keyword, text and wildcard fields"],
  [{ regexp: { host: "a(" } }, "unexpected end-of-string"],
  [{ regexp: { host: "a".repeat(1001) } }, "The length of regex [1001]"],
  [{ fuzzy: { host: { value: "a", fuzziness: 3 } } }, "Valid edit distances are [0, 1, 2]"],
  [{ match_phrase_prefix: { "host.keyword": "w" } }, "Can only use phrase prefix queries on text fields"],
  [{ match: { message: { query: "a", analyzer: "nope" } } }, "[match] analyzer [nope] not found"],
  [{ multi_match: { query: "a", type: "phrase", fuzziness: 1 } }, "Fuzziness not allowed for type [phrase]"],
  [{ term: { ip: "10.0.0.0/33" } }, "Illegal prefix length"],
  [{ terms: { host: { index: "gone", id: "1", path: "a" } } }, "no such index [gone]"],
])("%j is the agent's mistake", (query, reason) =>
  withElastic({ dataset }, async (send) => {
    const { body, call } = await send("POST /x/_search", { query });
    expect(body.error.root_cause[0].reason).toContain(reason);
    expect(call.unsupported).toBeUndefined();
  }),
);

test.each<[unknown, string]>([
  [{ match: { message: { query: "a", analyzer: "english" } } }, "[english]"],
  [{ prefix: { host: { value: "w", rewrite: "scoring_boolean" } } }, "[scoring_boolean]"],
  [{ function_score: {} }, "[function_score]"],
])("%j is refused by name", (query, what) =>
  withElastic({ dataset }, async (send) => {
    expect((await send("POST /x/_search", { query })).call.unsupported).toContain(what);
  }),
);

test("an index created through the API follows its mapping strictly", () =>
  withElastic({}, async (send) => {
    const analysed = (analyzer: string) => ({ type: "text", analyzer });
    const fields = { simple: analysed("simple"), spaced: analysed("whitespace"), whole: analysed("keyword") };
    const properties = {
      t: { type: "text", fields },
      ip: { type: "ip" },
      at: { type: "date_nanos" },
      place: { type: "geo_point" },
    };
    await send("PUT /y", { mappings: { properties } });
    await send("PUT /y/_doc/a?refresh", {
      t: "Web-1 <b>|ok",
      ip: "10.1.2.3",
      at: "2024-01-01T00:00:00.000000002Z",
      place: [1, 2],
    });
    const expected: [unknown, string][] = [
      [{ prefix: { t: "Web-" } }, ""],
      [{ wildcard: { t: "w?b" } }, "a"],
      [{ wildcard: { t: "*4*" } }, ""],
      [{ range: { t: { gt: "ok", lt: "x" } } }, "a"],
      [{ terms: { t: [..."cdefghijklmnopqrstu", "ok"] } }, "a"],
      [{ match: { "t.simple": "1" } }, ""],
      [{ match_phrase: { "t.simple": "WEB b" } }, "a"],
      [{ match: { "t.spaced": "web-1 b ok" } }, ""],
      [{ match_phrase: { "t.spaced": "Web-1 <b>|ok" } }, "a"],
      [{ regexp: { "t.spaced": "\\<b.\\|ok" } }, "a"],
      [{ match: { "t.whole": "Web-1" } }, ""],
      [{ prefix: { "t.whole": "Web-1 <" } }, "a"],
      [{ term: { ip: "10.1.0.0/16" } }, "a"],
      [{ range: { ip: { gt: "9.0.0.0" } } }, "a"],
      [{ range: { at: { gt: "2024-01-01T00:00:00.000000001Z" } } }, "a"],
      [{ range: { at: { gt: "2024-01-01T00:00:00.000000002Z" } } }, ""],
      [{ exists: { field: "place" } }, "a"],
      [{ query_string: { query: "10.1.2.3" } }, "a"],
    ];
    for (const [query, id] of expected) expect([query, await ids(send, query, "y")]).toEqual([query, id]);
  }));

describe("relevance", () => {
  const order = (query: unknown) =>
    withElastic({ dataset }, async (send) => (await hits(send, query)).map(({ _id }) => _id).join(""));

  test("a closer phrase comes first", async () => {
    expect(await order({ match_phrase: { message: { query: "full disk", slop: 3 } } })).toBe("ba");
  });

  test("so does a nearer date", async () => {
    expect(
      await order({ distance_feature: { field: "@timestamp", origin: "2024-03-03T20:00:00Z", pivot: "1d" } }),
    ).toBe("cbda");
  });

  test("across fields, a word does not win by being rare in the wrong one", async () => {
    const people = [
      { first: "bo", last: "kim" },
      { first: "al", last: "kim" },
      { first: "kim", last: "lee" },
    ];
    const query = (type: string) => ({ multi_match: { query: "kim", fields: ["first", "last"], type } });
    await withElastic({ dataset: await load(ndjson(people), { index: "x" }) }, async (send) => {
      expect((await hits(send, query("best_fields")))[0]._id).toBe("row-3");
      expect((await hits(send, query("cross_fields")))[2]._id).toBe("row-3");
    });
  });
});

describe("the database's limits do not show", () => {
  const times = <T>(count: number, make: (at: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));

  test("in long lists of values and clauses", { tags: ["slow"] }, async () => {
    expect(await found({ terms: { host: [...times(10_000, (at) => `${at}`.padEnd(300, "x")), "web-2"] } })).toBe("c");
    expect(await found({ terms: { "@timestamp": times(1000, (at) => `${2024 + at}-03-02`) } })).toBe("b");
    expect(await found({ bool: { should: times(1000, (at) => ({ match: { message: `w${at} full` } })) } })).toBe("ab");
    expect(
      await found({
        match: { message: { query: `${times(1000, (at) => `w${at}`).join(" ")} disk full`, minimum_should_match: 2 } },
      }),
    ).toBe("ab");
  });

  test("in a deep tree", async () => {
    let query: unknown = { match: { message: "full" } };
    for (let depth = 0; depth < 60; depth++) {
      const inner = { bool: { must: query, must_not: { term: { status: 404 } } } };
      query = { bool: { should: [inner, { match: { message: "connection" } }] } };
    }
    expect(await found(query)).toBe("ac");
  });

  test("in a search of 300 fields, on the dataset and on the overlay", { tags: ["slow"] }, async () => {
    const wide = (text: string) => Object.fromEntries(times(300, (at) => [`f${at}`, `${text} v${at}`]));
    const rows = [
      { _id: "a", ...wide("disk full") },
      { _id: "b", ...wide("other") },
    ];
    await withElastic({ dataset: await load(ndjson(rows), { index: "x" }) }, async (send) => {
      await send("PUT /x/_doc/c?refresh", wide("disk slow"));
      expect((await hits(send, { query_string: { query: "disk full" } })).map(({ _id }) => _id)).toEqual(["a", "c"]);
      expect(await ids(send, { query_string: { query: '"other v299" OR s?ow' } })).toBe("bc");
      expect(await ids(send, { simple_query_string: { query: "fulk~1 + dis*" } })).toBe("a");
    });
  });

  test("when a pattern is tried on more text than one page holds", { tags: ["slow"] }, async () => {
    const rows = times(12_000, (at) => ({ message: `${"x".repeat(300)} n${at}` }));
    await withElastic({ dataset: await load(ndjson(rows), { index: "x" }) }, async (send) => {
      const { body } = await send("POST /x/_count", { query: { regexp: { message: ".*n[0-9]*7" } } });
      expect(body.count).toBe(1200);
    });
  });
});
