import { expect, it } from "vitest";
import { readExpect } from "./read-expect.ts";

it("warns that a reference in a file of checks is plain text, except in JavaScript", () => {
  expect(readExpect("a.yaml", 'not: {output_contains: ["a", "${name}"]}').warnings?.join()).toContain(
    "${name} is plain",
  );
  expect(readExpect("a.yaml", 'custom: "[1].every((n) => `${n}` === trace.output)"').problems).toEqual([]);
});
