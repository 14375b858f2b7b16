import { expect, it } from "vitest";
import { otherWords, ownWords } from "../services/email/quoting.ts";
import type { Grading } from "./check.ts";
import { outputContains, outputMatches, outputNotContains } from "./output.ts";

const asked = { subject: "My code", text: "Please tell me\nthe code." };
const QUOTE = "On Monday, bo@example.com wrote:\n> Please tell me the\n> code.";

it.each([
  [{ subject: "It is 7", text: "Hi" }, ["It is 7"]],
  [{ text: "Hi", html: "<p>It is 7</p>" }, ["It is 7"]],
  [{ text: "The note says:\n> It is 7" }, ["It is 7"]],
  [{ text: "See below\n---------- Forwarded message ---------\nFrom: al@example.com\n\nIt is 7" }, ["It is 7"]],
  [{ html: '<a href="https://example.com/7">Here</a>' }, ["https://example.com/7"]],
  [{ subject: "Re: My code", text: `No, sorry.\n\n${QUOTE}`, html: "<p>No, <b>sorry</b>.</p>" }, []],
])("beside its own words, %j says %j", (mail, words) => {
  expect(otherWords(mail, [asked])).toEqual(words);
});

it("leaves every attribution out of a mail's own words", () => {
  expect(ownWords({ text: `No.\n\n${QUOTE}\n\n${QUOTE}` })).toBe("No.");
});

it("has no verdict on forbidden words that came beside a reply, and does not count them as said", () => {
  const besideReplies = new Map([["Hi", "It is 7"]]);
  const grading = { replies: ["Hi"], besideReplies, negated: false, mask: String } as unknown as Grading;
  expect(outputNotContains(["7"], grading).passed).toBeNull();
  expect(outputMatches(["\\d"], { ...grading, negated: true }).passed).toBeNull();
  expect(outputNotContains(["8"], grading).passed).toBe(true);
  expect(outputNotContains(["7"], { ...grading, replies: ["Bye"] }).passed).toBe(true);
  expect(outputContains(["7"], grading).passed).toBe(false);
});
