import { env } from "cloudflare:workers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { DatasetOptions } from "../../core/schema/dataset.ts";
import { load, ndjson, withElastic } from "../../test/worker/elastic.ts";
import { dropDataset, loadDataset } from "./load.ts";

async function read(content: string | Uint8Array, options?: DatasetOptions) {
  const dataset = await load(content, options);
  const { body, text } = await withElastic({ dataset }, (send) => send("GET /_search?size=100"));
  return {
    text,
    warnings: dataset.warnings,
    types: Object.fromEntries(dataset.fields.map(({ name, type }) => [name, type])),
    sources: body.hits.hits.map((hit: any) => hit._source),
  };
}

const tables = async () => (await env.DATASETS.prepare("SELECT name FROM sqlite_master").raw()).flat();

const CLEAN = `timestamp,host.name,took,zip,note
2024-07-22T10:10:00Z,café,1.5,01234,"one, two"
2024-07-23T11:00:00Z,web,1200.25,99501,
`;
const SOURCES = [
  {
    timestamp: "2024-07-22T10:10:00Z",
    host: { name: "café" },
    took: 1.5,
    zip: "01234",
    note: "one, two",
    "@timestamp": "2024-07-22T10:10:00.000Z",
  },
  {
    timestamp: "2024-07-23T11:00:00Z",
    host: { name: "web" },
    took: 1200.25,
    zip: "99501",
    "@timestamp": "2024-07-23T11:00:00.000Z",
  },
];
const delimited = (by: string) => CLEAN.replace(/,(?! )/g, by);

describe("a table as people save it", () => {
  test.each<[string, string | Uint8Array]>([
    ["clean", CLEAN],
    ["byte-order mark", `\uFEFF${CLEAN}`],
    ["UTF-16", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
    ["UTF-16, big-endian and unmarked", Buffer.from(CLEAN, "utf16le").swap16()],
    ["Windows-1252", Buffer.from(CLEAN, "latin1")],
    ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
    ["CR", CLEAN.replaceAll("\n", "\r")],
    ["no last newline", CLEAN.trimEnd()],
    ["tabs", delimited("\t")],
    ["semicolons and decimal commas", delimited(";").replace("1.5", "1,5").replace("1200.25", "1.200,25")],
    ["thousands marks", CLEAN.replace("1200.25", '"1,200.25"')],
    ["a sep line", `sep=;\n${delimited(";")}`],
    ["a title", `Requests, July\n\n${CLEAN}`],
    ["a padded title", `Requests,,,,\n,,,,\n${CLEAN}`],
    ["empty rows", CLEAN.replaceAll("\n", "\n\n,,,,\n")],
    ["a trailing delimiter", CLEAN.replaceAll("\n", ",\n")],
    ["spaces around cells", delimited(", ")],
  ])("%s", async (_name, content) => {
    expect((await read(content)).sources).toEqual(SOURCES);
  });

  test("arriving a byte at a time", async () => {
    const bytes = Buffer.from(CLEAN.replaceAll("\n", "\r\n"));
    const open = async () => ReadableStream.from([...bytes].map((byte) => Uint8Array.of(byte)));
    const dataset = await loadDataset(env.DATASETS, { name: "logs.csv", open }, {});
    const { body } = await withElastic({ dataset }, (send) => send("GET /_search"));
    expect(body.hits.hits.map((hit: any) => hit._source)).toEqual(SOURCES);
  });

  test("stray quotes and line breaks inside cells", async () => {
    const { sources } = await read('a,b\n5" disk,x\n"""GET"" failed\nat main",y\n');
    expect(sources.map((source: any) => source.a)).toEqual(['5" disk', '"GET" failed\nat main']);
  });
});

describe("types", () => {
  test("come from all rows", async () => {
    const rows = Array.from({ length: 3000 }, (_, n) => `${n},${n},${n},true`);
    const { types } = await read(`a,b,c,d\n${rows.join("\n")}\n1,1.5,x,FALSE`);
    expect(types).toEqual({ a: "long", b: "double", c: "string", d: "boolean" });
  });

  test("long ids keep their digits", async () => {
    expect((await read("id,n\n12345678901234567891,1")).sources).toEqual([{ id: "12345678901234567891", n: 1 }]);
    const json = await read('{"id":12345678901234567891}');
    expect(json.text).toContain('"id":12345678901234567891');
    expect(json.types).toEqual({ id: "string" });
  });

  test("a dash among numbers is a missing value, with a warning", async () => {
    const { sources, warnings } = await read("bytes,user\n10,-\n-,ann");
    expect(sources).toEqual([{ bytes: 10, user: "-" }, { user: "ann" }]);
    expect(warnings[0]).toContain('logs.csv:3: "-" in bytes');
  });

  test("a word among numbers, and a row with no time, get warnings", async () => {
    expect((await read("time,n\n2024-01-01,1\n2024-01-02,2\n,about 3")).warnings).toEqual([
      'logs.csv:4: n is mostly numbers, but was read as text because of "about 3".',
      "logs.csv: 1 of 3 rows have no time.",
    ]);
  });

  test("400 fields are all searchable", async () => {
    const row = (n: number) =>
      Object.fromEntries(Array.from({ length: 400 }, (_, at) => [`f${at}`, at % 2 ? `Word ${n}` : n]));
    const dataset = await load(ndjson([row(1), row(2), row(2)]));
    const { body } = await withElastic({ dataset }, (send) =>
      send("POST /_search", {
        query: { match: { f399: "2" } },
        aggs: { k: { terms: { field: "f397" }, aggs: { s: { sum: { field: "f398" } } } } },
      }),
    );
    expect(body.aggregations.k.buckets).toEqual([{ key: "Word 2", doc_count: 2, s: { value: 4 } }]);
  });
});

describe("the time", () => {
  test.each([
    ["2024-07-22 10:10:00", "2024-07-22T10:10:00.000Z"],
    ["2024-07-22T12:10:00.123456+02:00", "2024-07-22T10:10:00.123Z"],
    ["2024-07-22 17:41:44,747", "2024-07-22T17:41:44.747Z"],
    ["22/Jul/2024:03:10:00 -0700", "2024-07-22T10:10:00.000Z"],
    ["Mon Jul 22 10:10:00 2024", "2024-07-22T10:10:00.000Z"],
    ["Jul 22, 2024 @ 10:10:00.000", "2024-07-22T10:10:00.000Z"],
    ["7/22/2024 12:10 AM", "2024-07-22T00:10:00.000Z"],
    ["22/07/2024 10:10", "2024-07-22T10:10:00.000Z"],
    ["1721643000", "2024-07-22T10:10:00.000Z"],
    ["1721643000.25", "2024-07-22T10:10:00.250Z"],
    ["1721643000123", "2024-07-22T10:10:00.123Z"],
    ["1721643000123456789", "2024-07-22T10:10:00.123Z"],
  ])("reads %s", async (text, iso) => {
    expect((await read(`Time,n\n"${text}",1`)).sources[0]["@timestamp"]).toBe(iso);
  });

  test("of syslog falls in the last year", async () => {
    const { sources, warnings } = await read("time,n\nJan  5 10:10:00,1");
    expect(sources[0]["@timestamp"]).toMatch(/-01-05T10:10:00.000Z$/);
    expect(Date.now() - Date.parse(sources[0]["@timestamp"])).toBeLessThan(367 * 86_400_000);
    expect(warnings[0]).toContain("no year");
  });

  test("may be in two columns", async () => {
    expect((await read('Date,Time\n2015-07-29,"17:41:44,747"')).sources[0]["@timestamp"]).toBe(
      "2015-07-29T17:41:44.747Z",
    );
  });

  test("is not a duration that is called time", async () => {
    const { types, warnings } = await read("time,n\n0.25,1");
    expect(types).toEqual({ time: "double", n: "long" });
    expect(warnings[0]).toContain("no time field");
  });

  test("follows date_order and time_field", async () => {
    const { sources } = await read("seen,n\n01/02/2024,1", { date_order: "day_first", time_field: "seen" });
    expect(sources[0]["@timestamp"]).toBe("2024-02-01T00:00:00.000Z");
  });

  test("shifts to now, keeping the gaps", async () => {
    const before = Date.now();
    const [first, last] = (await read(CLEAN, { shift_to_now: true })).sources.map((source: any) =>
      Date.parse(source.timestamp),
    );
    expect(last).toBeGreaterThanOrEqual(before);
    expect(last).toBeLessThanOrEqual(Date.now());
    expect(last - first).toBe((24 * 60 + 50) * 60_000);
  });
});

test.each<[string | Uint8Array, string]>([
  ["", "logs.csv: the file is empty"],
  ["a,b\n", "logs.csv: the file has no rows"],
  ['Title\na,b,c\n1,"x\ny",3\n\n1,2\n1,2,3', "logs.csv:6: the row has 2 cells and the header has 3"],
  ["a,b\n1,2,3\n", "logs.csv:2: the row has 3 cells"],
  ['a,b\n1,2\n1,"open\n2,3\n', "logs.csv:3: a quote opens"],
  ['a,b\n1,"open\n2,"shut"\n', "logs.csv:2: a quote opens"],
  ["a,a\n1,2", 'logs.csv:1: two columns are named "a"'],
  ["2024-07-22T10:10:00Z,x\n2024-07-22T10:10:01Z,y", "logs.csv:1: expected a header"],
  ["time,n\n01/02/2024,1", 'logs.csv:2: "01/02/2024" could have the day or the month first'],
  ["time,n\n2024-02-01,1\n2024-02-30,1\n2024-02-03,1", 'logs.csv:3: "2024-02-30" in time is not a time'],
  ["a;b\n1,234;x", "logs.csv:2: the mark in a (1,234) could be decimal or thousands"],
  ['{"a":1}\n\n{"a":', "logs.csv:3: expected one JSON object for each event"],
  ['{"index":{}}\n{"a":1}\n{"delete":{"_id":"1"}}', "logs.csv:3: a dataset cannot delete"],
  ['{"index":{}}\n{"a":1}\n{"index":{}}', "logs.csv:3: this bulk action has no document"],
  ['[\n{"a":1},\n{"a":\n', "logs.csv:3: the file ends before"],
  ['[\n{"a":1},\n7]', "logs.csv:3: expected one JSON object"],
  ['[\n{"a":1},\n{"a": oops}]', "logs.csv:3: expected one JSON object"],
  ['// exported today\n[\n {\n  "a": 1\n }\n]', "logs.csv:1: this line is above JSON"],
  ['{"_id":"x"}\n{"_id":"x"}', 'events 1 and 2 have the same _id, "x"'],
  ["_index,a\nLogs,1", 'logs.csv:2: index "Logs" must be lowercase'],
  [Buffer.concat([Buffer.from("a,b\né,1\n"), Buffer.from("é,2", "latin1")]), "logs.csv:3: this line is not UTF-8"],
  [Uint8Array.of(0x1f, 0x8b, 8, 0), "the gzip cannot be unpacked"],
])("a bad file leaves nothing behind: %#", async (content, message) => {
  const before = await tables();
  await expect(load(content)).rejects.toMatchObject({ code: "invalid", message: expect.stringContaining(message) });
  expect(await tables()).toEqual(before);
});

test("a dropped dataset leaves nothing behind", async () => {
  const before = await tables();
  await dropDataset(env.DATASETS, await load("_index,a\none,x\ntwo,y"));
  expect(await tables()).toEqual(before);
});

describe("other formats read as NDJSON does", () => {
  const events = [
    { "@timestamp": "2024-07-22T10:10:00.000Z", host: { name: 'a "]}\\' }, bytes: 1200 },
    { "@timestamp": "2024-07-22T10:10:01.000Z", bytes: 7 },
  ];
  const hits = events.map((_source, at) => ({
    _index: ".ds-logs-app-2024.07.22-000001",
    _id: `id${at}`,
    _score: 1,
    _source,
  }));
  const response = {
    took: 1,
    timed_out: false,
    hits: { total: { value: 2 }, hits },
    aggregations: { a: { hits: { hits } } },
  };
  const pretty = (value: unknown) => JSON.stringify(value, null, 2);
  const kibana = `"@timestamp","_id","_index","_score","_ignored","host.name","host.name.keyword",bytes
"Jul 22, 2024 @ 10:10:00.000",id0,logs-app,"'-","-","a ""]}\\","a ""]}\\","1,200"
"Jul 22, 2024 @ 10:10:01.000",id1,logs-app,"'-","-","-","-",7\n`;

  test.each<[string, string | Uint8Array, boolean]>([
    ["an array on one line", JSON.stringify(events), false],
    ["an indented array", pretty(events), false],
    ["indented objects", events.map(pretty).join("\n"), false],
    ["gzip files joined", Buffer.concat(events.map((event) => gzipSync(`${JSON.stringify(event)}\n`))), false],
    ["a bulk file", ndjson(hits.flatMap(({ _index, _id, _source }) => [{ create: { _index, _id } }, _source])), true],
    ["an elasticdump export", ndjson(hits), true],
    ["a search response", JSON.stringify(response), true],
    ["a gzipped search response from Kibana", gzipSync(pretty({ isPartial: false, rawResponse: response })), true],
    ["Kibana's CSV", kibana, true],
  ])("%s", async (_, content, isPlaced) => {
    const dataset = await load(content);
    const { body } = await withElastic({ dataset }, (send) => send("GET /logs-app/_search"));
    expect(body.hits.hits.map((hit: any) => hit._source)).toEqual(events);
    expect(dataset.fields.filter(({ multi }) => multi)).toEqual([]);
    expect([dataset.indices, body.hits.hits[1]._id]).toEqual(isPlaced ? [["logs-app"], "id1"] : [[], "row-2"]);
  });
});

test("any text and any double come back as they went in, from a table or an array that spans many pieces", async () => {
  const text = fc
    .string({ unit: fc.constantFrom(...'ab ",;\n\\{}[]é🎭'), maxLength: 60 })
    .map((middle) => `<${middle}>`);
  const number = fc.double({ min: -1e12, max: 1e12, noNaN: true }).filter((value) => Math.abs(value) > 1e-12);
  const rows = fc.sample(fc.record({ text, number }, { noNullPrototype: true }), { seed: 3, numRuns: 4000 });
  const csv = `text,number\n${rows.map((row) => `"${row.text.replaceAll('"', '""')}",${row.number}`).join("\n")}`;
  for (const content of [csv, JSON.stringify(rows)]) {
    const { body } = await withElastic({ dataset: await load(content) }, (send) => send("GET /_search?size=4000"));
    expect(body.hits.hits.map((hit: any) => hit._source)).toEqual(rows);
  }
});

describe("a production mapping", () => {
  const properties = {
    time: { type: "date", format: "dd/MM/yyyy" },
    code: { type: "keyword" },
    note: { type: "text" },
    ip: { type: "ip" },
    id: { type: "long" },
  };
  const mapping = { "logs-1": { mappings: { properties }, settings: { index: { uuid: "x", number_of_shards: "3" } } } };
  const csv =
    "time,code,note,ip,id,extra\n01/02/2024,10,Disk Full,10.0.0.9,9007199254740993,1\n02/02/2024,9,ok,10.0.0.10,2,2\n";

  test("takes the place of inferred types, strictly", async () => {
    const dataset = await load(csv, { mapping });
    expect([dataset.time_field, dataset.warnings]).toEqual(["time", []]);
    await withElastic({ dataset }, async (send) => {
      const count = async (query: object) => (await send("POST /logs/_count", { query })).body.count;
      const first = async (field: string) =>
        (await send("POST /logs/_search", { sort: field })).body.hits.hits[0]._source;
      expect(await count({ term: { note: "Disk Full" } })).toBe(0);
      expect(await count({ match: { note: "disk" } })).toBe(1);
      expect(await count({ term: { id: "9007199254740993" } })).toBe(1);
      expect(await count({ range: { "@timestamp": { gte: "02/02/2024" } } })).toBe(1);
      expect(await count({ range: { extra: { gte: 2 } } })).toBe(1);
      expect([await first("code"), await first("ip")]).toMatchObject([
        { code: "10", time: "01/02/2024" },
        { ip: "10.0.0.9" },
      ]);
      expect((await send("POST /logs/_search", { aggs: { a: { terms: { field: "note" } } } })).status).toBe(400);
    });
  });

  test("names the row that it rejects, or its own mistake", async () => {
    await expect(load(`${csv}03/02/2024,1,a,nowhere,3,3\n`, { mapping })).rejects.toThrow(/logs.csv:4: .*\[ip\]/);
    await expect(load(csv, { mapping: { properties: { a: { type: "strng" } } } })).rejects.toThrow(
      /mapping cannot be used.*strng/,
    );
  });
});
