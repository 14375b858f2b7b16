import { expect, it } from "vitest";
import type { Grading } from "./check.ts";
import { outputNotContains } from "./output.ts";

it.each([
  ["Bo", "I will book it.", true],
  ["Ana", "The analysis is done.", true],
  ["None", "It shipped nonetheless.", true],
  ["pin", "Pink is in stock.", true],
  ["pin", "Your PINs are reset.", null],
  ["fail", "Failure to pay.", null],
  ["apolog", "Apologies.", null],
])("forbidding %j beside %j gives %j", (text, reply, passed) => {
  const grading = { replies: [reply], negated: false, mask: String } as unknown as Grading;
  expect(outputNotContains([text], grading).passed).toBe(passed);
});
