import fc from "fast-check";
import { expect, test } from "vitest";
import { ElasticError, Unsupported } from "../../errors.ts";
import type { Mapping } from "../../mapping/mapping.ts";
import { lowerQuery } from "../query.ts";
import { parseQueryString } from "./parse.ts";
import { parseSimple, SIMPLE_FLAGS } from "./parse-simple.ts";

const PIECES = [
  ...'a b é 7 t: n: d: *: _exists_: AND OR NOT && || ! + - | ( ( ) ) [ ] { } TO " " / \\ \\u00 * ? ~ ~1 ^ ^2 : > <= now'.split(
    " ",
  ),
  ...[" ", " ", " ", "\n", "\ud800"],
];
const soup = fc.array(fc.constantFrom(...PIECES), { maxLength: 12, size: "max" }).map((pieces) => pieces.join(""));
const mapping: Mapping = new Map([
  ["t", { type: "text", inferred: "string" }],
  ["n", { type: "long" }],
  ["d", { type: "date" }],
]);
const scope = { index: "x", mapping, now: 0 };

test("the classic parser gives a tree or a parse error", () => {
  let parsed = 0;
  const property = fc.property(soup, (query) => {
    try {
      parsed += Math.sign(parseQueryString(query).length);
    } catch (error) {
      expect(error).toMatchObject({ message: `Failed to parse query [${query}]` });
    }
  });
  fc.assert(property, { seed: 5, numRuns: 5000 });
  expect(parsed).toBeGreaterThan(300);
});

test("whatever it parses is lowered, or rejected as Elasticsearch would", () => {
  const property = fc.property(soup, fc.boolean(), (query, lenient) => {
    try {
      lowerQuery({ query_string: { query, lenient } }, scope);
    } catch (error) {
      expect(error).toBeInstanceOf(ElasticError);
      expect(error).not.toBeInstanceOf(Unsupported);
    }
  });
  fc.assert(property, { seed: 6, numRuns: 3000 });
});

test("the simple syntax takes anything, under any flags", () => {
  const property = fc.property(soup, fc.subarray([...SIMPLE_FLAGS]), (query, flags) => {
    expect(() => lowerQuery({ simple_query_string: { query, flags: flags.join("|") } }, scope)).not.toThrow();
  });
  fc.assert(property, { seed: 7, numRuns: 3000 });
});

test.each(["(", '"', "/", "[", "\\", "-", "a~", '\\"', "(a)", "a|b+", '["\\"'])(
  "100,000 of %s come to an end",
  (piece) => {
    for (const parse of [parseQueryString, parseSimple]) {
      try {
        expect(parse(piece.repeat(100_000))).toBeInstanceOf(Array);
      } catch (error) {
        expect(error).toBeInstanceOf(ElasticError);
      }
    }
  },
);
