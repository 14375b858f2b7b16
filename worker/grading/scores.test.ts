import { afterEach, describe, expect, it, vi } from "vitest";
import { Grader } from "../../core/schema/grader.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { Models } from "../models/models.ts";
import { RecordReplay } from "../models/record-replay.ts";
import { Masker } from "../secrets/mask.ts";
import { type GraderInput, scoreOf } from "./graders.ts";
import { Judge } from "./judge.ts";
import type { Job } from "./python.ts";

afterEach(() => void vi.unstubAllGlobals());

/** Models that give this answer to everything. */
function answering(answer: unknown): Models {
  const content = typeof answer === "string" ? answer : JSON.stringify(answer);
  vi.stubGlobal("fetch", async () => Response.json({ choices: [{ message: { content }, finish_reason: "stop" }] }));
  return new Models({
    settings: modelSettings({ SOUNDSTAGE_MODEL: "judge", OPENAI_BASE_URL: "http://127.0.0.1/v1" }, {}),
    platform: { LOCAL_HOST: true },
    recordReplay: new RecordReplay("live", new Masker()),
    cancelled: new AbortController().signal,
    onCall() {},
  });
}

describe("a rubric", () => {
  const rubric = [
    { criterion: "Right", weight: 3 },
    { criterion: "Kind", weight: 1, threshold: 0.2 },
  ];

  it.each<[Record<number, number | null>, boolean | null]>([
    [{ 1: 0.8, 2: 0.4 }, true],
    [{ 1: 0.4, 2: 1 }, false],
    [{ 1: 1, 2: 0.1 }, false],
    [{ 1: 1, 2: null }, null],
    [{ 1: 80, 2: 90 }, null],
    [{ 1: 1 }, null],
    [{ 1: 1, 3: 1 }, null],
  ])("that needs 0.7, with the marks %j, is %s", async (marks, passed) => {
    const verdicts = Object.entries(marks).map(([number, score]) => {
      return { criterion: Number(number), reason: "So.", events: [], confidence: 1, score };
    });
    const judge = new Judge(answering({ verdicts: verdicts.toReversed() }), () => ({ text: "{}", numbers: [] }));
    expect(await judge.score(rubric, 0.7)).toMatchObject({ passed });
  });

  it("has no verdict on a trace that is too long to read", async () => {
    expect(await new Judge(answering(""), () => undefined).score(rubric, 0)).toMatchObject({ passed: null });
  });
});

describe("a grader", () => {
  const tone = { type: "score_model", messages: [{ role: "user", content: "{{ trace }}" }] };
  const sum = async (job: Job) => ("scores" in job ? job.scores.tone! + job.scores.calls! : 0.25);
  const scored = (grader: object, answer: unknown, input: Partial<GraderInput> = {}) =>
    scoreOf(
      Grader.parse(grader),
      { trace: [], unseen: [], ...input },
      { models: answering(answer), python: { run: sum } as never },
    );

  it.each([
    ["0.5", 0.5],
    [{ reason: "Curt.", score: 0 }, 0],
    ["7", null],
    [{ score: 1.5 }, null],
    ["Quite good.", null],
  ])("whose model answers %j scores %s", async (answer, score) => {
    expect(await scored(tone, answer)).toMatchObject({ score });
  });

  it("asks no model about a trace that cannot be judged", async () => {
    expect(await scored(tone, "1", { unjudgeable: "a reply is missing" })).toMatchObject({ score: null });
  });

  it("of several has a score only when each of them has", async () => {
    const both = { type: "multi", graders: { tone, calls: { type: "python", source: "x" } }, calculate_output: "x" };
    expect(await scored(both, "0.5")).toMatchObject({ score: 0.75, reason: "tone 0.5; calls 0.25" });
    expect(await scored(both, "7")).toMatchObject({ score: null, reason: expect.stringMatching(/^tone: /) });
    expect(await scored(both, "1")).toMatchObject({ score: null, reason: expect.stringContaining("it gave 1.25") });
  });
});
