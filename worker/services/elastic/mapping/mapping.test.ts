import { describe, expect, test } from "vitest";
import { withElastic } from "../../../../test/worker/elastic.ts";
import { cidrBounds, printAddress } from "./addresses.ts";
import { formatDate, formatNanos, parseNanos, parseZone, tryParseDate } from "./dates.ts";

describe("date formats", () => {
  test.each([
    ["dd/MMM/yyyy:HH:mm:ss Z", "10/Mar/2024:09:05:07 +0000", "2024-03-10T09:05:07Z"],
    ["EEEE, MMMM d, yy h:mm a", "Sunday, March 10, 24 12:05 AM", "2024-03-10T00:05Z"],
    ["yyyy-MM-dd[ HH:mm]", "2024-03-10 17:41", "2024-03-10T17:41Z"],
    ["yyyy-MM-dd HH:mm:ss,SSS", "2024-03-10 17:41:44,747", "2024-03-10T17:41:44.747Z"],
    ["yyyyMMddHH 'o''clock'", "2024031017 o'clock", "2024-03-10T17:00Z"],
    ["basic_date_time", "20240310T174144.747Z", "2024-03-10T17:41:44.747Z"],
    ["strict_ordinal_date", "2024-070", "2024-03-10"],
    ["week_date", "2025-W01-1", "2024-12-30"],
    ["epoch_second", "1710092504.7", "2024-03-10T17:41:44.700Z"],
    ["epoch_millis", "-1000", "1969-12-31T23:59:59Z"],
  ])("%s reads and prints %s", (format, text, iso) => {
    expect(tryParseDate(text, { format })).toBe(Date.parse(iso));
    expect(formatDate(Date.parse(iso), format)).toBe(text);
  });

  test.each([
    ["strict_date", "2024-3-1"],
    ["yyyy-MM-dd", "2023-02-29"],
    ["EEE yyyy-MM-dd", "Mon 2024-03-10"],
    ["strict_date_optional_time", "2024-03-10 10:00:00"],
    ["strict_date_optional_time", "2024-03-10T24:00:00"],
  ])("%s does not read %s", (format, text) => {
    expect(tryParseDate(text, { format })).toBeUndefined();
  });

  test.each([
    ["GMT+2", 120],
    ["UT-0330", -210],
    ["+05:45:00", 345],
    ["-8", -480],
    ["CET", 60],
    ["US/Pacific", -480],
    ["Etc/GMT+5", -300],
  ])("the zone %s is %i minutes ahead", (name, minutes) => {
    expect(parseZone(name).offset(0)).toBe(minutes);
  });

  test.each(["EST", "PST", "BST", "utc", "asia/kolkata", "America/New_york", "+19:00", "+5:30", ""])(
    "[%s] is not a zone",
    (name) => expect(() => parseZone(name)).toThrow("Unknown time-zone ID"),
  );

  test("zones and nanoseconds", () => {
    expect(formatDate(0, "strict_date_optional_time", parseZone("Asia/Kolkata"))).toBe("1970-01-01T05:30:00.000+05:30");
    const nanos = parseNanos("2024-03-10T01:00:00.123456789+01:00", { format: "strict_date_optional_time" });
    expect(nanos).toBe(1710028800123456789n);
    expect(formatNanos(nanos, "strict_date_optional_time_nanos")).toBe("2024-03-10T00:00:00.123456789Z");
  });
});

test("a block of addresses", () => {
  expect(cidrBounds("10.1.2.3/12").map(printAddress)).toEqual(["10.0.0.0", "10.15.255.255"]);
  expect(cidrBounds("2001:db8::/126").map(printAddress)).toEqual(["2001:db8::", "2001:db8::3"]);
});

test.each<[unknown, unknown, unknown[] | undefined]>([
  [{ type: "ip" }, ["10.0.0.10", "::1", "10.0.0.9"], ["::1", "10.0.0.9", "10.0.0.10"]],
  [{ type: "half_float" }, 0.1, [0.0999755859375]],
  [{ type: "scaled_float", scaling_factor: 100 }, 1.239, [1.24]],
  [{ type: "date_nanos" }, "2024-03-10T00:00:00.000000001Z", ["2024-03-10T00:00:00.000000001Z"]],
  [{ type: "keyword", null_value: "none" }, [null, "a"], ["a", "none"]],
  [{ type: "keyword", normalizer: "plain" }, " Élan ", ["elan"]],
  [{ type: "constant_keyword", value: "web" }, undefined, ["web"]],
  [{ type: "long", ignore_malformed: true }, ["2", "x", 1.9], [1, 2]],
  [{ type: "keyword", ignore_above: 2 }, "abc", undefined],
  [{ type: "text", fielddata: true }, "b a", ["a", "b"]],
])("%j keeps %j as %j", async (definition, value, stored) => {
  const { body } = await withElastic({}, async (send) => {
    const analysis = { normalizer: { plain: { filter: ["trim", "lowercase", "asciifolding"] } } };
    await send("PUT /t", { settings: { analysis }, mappings: { properties: { f: definition } } });
    await send("POST /t/_doc", { f: value });
    return send("POST /t/_search", { docvalue_fields: ["f"] });
  });
  expect(body.hits.hits[0].fields?.f).toEqual(stored);
});

test.each<[unknown, unknown]>([
  [{ type: "ip" }, "10.0.0"],
  [{ type: "half_float" }, 1e6],
  [{ type: "unsigned_long" }, -1],
  [{ type: "integer", coerce: false }, "1"],
  [{ type: "date_nanos" }, "1969-12-31"],
  [{ type: "constant_keyword", value: "web" }, "db"],
  [{ type: "flattened" }, 1],
])("%j rejects %j", async (definition, value) => {
  const { body } = await withElastic({}, async (send) => {
    await send("PUT /t", { mappings: { properties: { f: definition } } });
    return send("POST /t/_doc", { f: value });
  });
  expect(body.error.type).toBe("document_parsing_exception");
});

test("aliases, copies, flattened and nested fields, and dynamic templates", async () => {
  await withElastic({}, async (send) => {
    const properties = {
      host: { type: "keyword", copy_to: "all" },
      all: { type: "text" },
      machine: { type: "alias", path: "host" },
      labels: { type: "flattened" },
      spans: { type: "nested" },
    };
    const dynamic_templates = [
      { addresses: { match: "*_ip", mapping: { type: "ip" } } },
      { strings: { match_mapping_type: "string", path_unmatch: "spans.*", mapping: { type: "keyword" } } },
    ];
    await send("PUT /t", { mappings: { properties, dynamic_templates } });
    await send("POST /t/_doc", { host: "Web One", labels: { a: { b: 1 } }, spans: [{ n: 1 }], to_ip: "::1", s: "A B" });
    const count = async (query: unknown) => (await send("POST /t/_count", { query })).body.count;
    for (const term of [
      { all: "web" },
      { machine: "Web One" },
      { "labels.a.b": "1" },
      { to_ip: "0:0::1" },
      { s: "A B" },
    ])
      expect(await count({ term }), JSON.stringify(term)).toBe(1);
    expect(await count({ term: { "spans.n": 1 } })).toBe(0);
    expect(
      (await send("POST /t/_search", { fields: ["all", "mach*", "labels", "spans.*"] })).body.hits.hits[0].fields,
    ).toEqual({
      all: ["Web One"],
      machine: ["Web One"],
      labels: [{ a: { b: 1 } }],
      spans: [{ n: [1] }],
    });
  });
});

test("a mapping can grow, but not change", async () => {
  await withElastic({ state: { one: [{ o: { n: 1 } }], two: [{ o: { n: "x" } }] } }, async (send) => {
    const put = async (properties: unknown) => (await send("PUT /one/_mapping", { properties })).body.error?.reason;
    expect(await put({ "o.n": { type: "keyword" } })).toBe(
      "mapper [o.n] cannot be changed from type [long] to [keyword]",
    );
    expect(await put({ "o.n": { type: "long", index: false } })).toContain(
      "Cannot update parameter [index] from [true] to [false]",
    );
    expect(await put({ x: { type: "keyword", analyser: "x" } })).toContain("unknown parameter [analyser]");
    expect(await put({ o: { properties: { at: { type: "date", index: true } } } })).toBeUndefined();
    expect((await send("GET /one/_mapping/field/*t")).body.one.mappings).toEqual({
      "o.at": { full_name: "o.at", mapping: { at: { type: "date" } } },
    });
    expect((await send("GET /_field_caps?fields=o.n")).body.fields).toMatchObject({
      o: { object: { searchable: false } },
      "o.n": { long: { aggregatable: true, indices: ["one"] }, text: { aggregatable: false, indices: ["two"] } },
    });
  });
});
