import fc from "fast-check";
import { expect, test } from "vitest";
import { ElasticError } from "./errors.ts";
import { regexpMatcher, wildcardMatcher } from "./patterns.ts";

const text = fc.string({ unit: fc.constantFrom(..."ab😀\n"), maxLength: 6 });

test("a wildcard agrees with the language's own regular expressions", () => {
  const pattern = fc.string({ unit: fc.constantFrom(..."ab😀*?"), maxLength: 6 });
  const property = fc.property(pattern, text, (glob, value) => {
    const expected = new RegExp(`^${glob.replaceAll("?", ".").replaceAll("*", ".*")}$`, "su");
    expect(wildcardMatcher(glob)(value)).toBe(expected.test(value));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("a regular expression agrees with them too, also in a complement and an intersection", () => {
  const { source } = fc.letrec<{ source: string }>((tie) => ({
    source: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom("a", "b", "😀", ".", "[^a]", "[a-b]", "\\W"),
      fc.tuple(tie("source"), fc.constantFrom("", "|"), tie("source")).map((parts) => parts.join("")),
      fc
        .tuple(tie("source"), fc.constantFrom("*", "+", "?", "{2}", "{1,2}", "{2,}"))
        .map(([inner, times]) => `(${inner})${times}`),
    ),
  }));
  const property = fc.property(source, source, text, (one, other, value) => {
    const [first, second] = [one, other].map((own) => new RegExp(`^(${own})$`, "su").test(value));
    expect(regexpMatcher(one)(value)).toBe(first);
    expect(regexpMatcher(`(${one})&~(${other})`)(value)).toBe(first && !second);
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});

test.each([
  ["web<8-12>", ["web8", "web010", "web12"], ["web7", "web13", "web"]],
  ["<08-12>", ["08", "12"], ["8", "008"]],
  ["a~bc", ["adc", "ac"], ["abc"]],
  ['"a.b"@|#', ["a.b", "a.bc"], ["axb", ""]],
  ["^a$", ["^a$"], ["a"]],
  ["*a", ["*a"], ["a"]],
])("%s has Lucene's meaning", (pattern, yes, no) => {
  expect([...yes, ...no].filter(regexpMatcher(pattern))).toEqual(yes);
});

test("any pattern gives an answer or Elasticsearch's error", () => {
  const pattern = fc.string({ unit: fc.constantFrom(...'ab1-,.*+?|&~#@"\\()[]{}<>^'), maxLength: 12 });
  const outcomes = new Set<unknown>();
  const property = fc.property(pattern, text, (source, value) => {
    try {
      outcomes.add(regexpMatcher(source)(value));
    } catch (error) {
      expect(error).toMatchObject({ type: "illegal_argument_exception" });
      outcomes.add("error");
    }
  });
  fc.assert(property, { seed: 3, numRuns: 3000 });
  expect(outcomes.size).toBe(3);
});

test("patterns that make other engines backtrack or explode come to an end", () => {
  const long = "a".repeat(20_000);
  expect(regexpMatcher("(a+)+(a*)*b")(long)).toBe(false);
  expect(wildcardMatcher(`${"*a".repeat(200)}b`)(long)).toBe(false);
  const noise = fc.sample(fc.constantFrom("a", "b"), { seed: 4, numRuns: 100_000 }).join("");
  expect(() => regexpMatcher(".*a.{40}")(noise)).toThrow(ElasticError);
  expect(() => regexpMatcher("(".repeat(100_000))).toThrow(ElasticError);
});
