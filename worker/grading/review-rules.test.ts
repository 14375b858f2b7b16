import { expect, test } from "vitest";
import { ReviewPolicy } from "../../core/schema/review.ts";
import { reviewFor } from "./review-rules.ts";

const reasons = (checks: object[], policy = {}, more = {}) =>
  reviewFor({ status: "passed", scenario_id: "s", trial: 1, checks, ...more } as any, {
    seed: "1",
    review: ReviewPolicy.parse(policy),
  })?.reasons;
const [judge, state] = [
  { name: "assertions", passed: true },
  { name: "state", passed: true },
];

test("only a doubtful verdict enters the queue", () => {
  expect(reasons([judge, state])).toBeUndefined();
  expect(
    reasons([
      { ...judge, confidence: 0.7 },
      { name: "output_contains", passed: false },
    ]),
  ).toBeUndefined();
  expect(reasons([{ ...judge, confidence: 0.69 }])).toEqual(["low_confidence"]);
  expect(reasons([{ ...judge, confidence: 0 }], { confidence_below: 0 })).toBeUndefined();
  expect(reasons([judge, { ...state, passed: false }])).toEqual(["disagreement"]);
  expect(reasons([{ ...judge, passed: false }, state])).toEqual(["disagreement"]);
  expect(reasons([{ ...judge, passed: null }, state])).toBeUndefined();
  expect(reasons([judge, { ...state, passed: false }], { disagreement: false })).toBeUndefined();
});

test("a share is drawn from those that have a verdict", () => {
  const drawn = Array.from({ length: 1000 }, (_, trial) => reasons([], { share: 0.2 }, { trial })).filter(Boolean);
  expect(Math.abs(drawn.length - 200)).toBeLessThan(40);
  expect(reasons([], { share: 1 }, { status: "errored" })).toBeUndefined();
});
