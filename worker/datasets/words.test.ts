import fc from "fast-check";
import { expect, test } from "vitest";
import { analyse, packWords } from "./words.ts";

test.each([
  ["The 2 QUICK Brown-Foxes jumped over the dog's bone.", "the 2 quick brown foxes jumped over the dog's bone"],
  ["GET /api/v1/users?id=7 from 10.0.0.1:8080", "get api v1 users id 7 from 10.0.0.1 8080"],
  ["java.lang.NullPointerException at user_service ___ v1.x", "java.lang.nullpointerexception at user_service v1 x"],
  ["Größe 日本語 テスト 🔥", "größe 日 本 語 テスト 🔥"],
])("splits %s", (text, words) => {
  expect(analyse(text).join(" ")).toBe(words);
});

test("the fast path for ASCII agrees with the general one", () => {
  const text = fc.string({ unit: fc.constantFrom(..."aZ1_.,:;' -") });
  fc.assert(
    fc.property(text, (ascii) => void expect([...analyse(ascii), "é"]).toEqual(analyse(`${ascii} é`))),
    { seed: 29, numRuns: 500 },
  );
});

test("a long field's length is rounded as Lucene stores it", () => {
  expect([23, 40, 41, 100].map((count) => Number.parseInt(packWords(["a ".repeat(count)]), 10))).toEqual([
    23, 40, 40, 96,
  ]);
});
