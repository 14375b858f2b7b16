import type { Grader } from "../../core/schema/grader.ts";
import type { CheckResult, Score } from "../../core/schema/report.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { type Evidence, whyUnjudgeable } from "./evidence.ts";
import { type GraderInput, type GraderTools, scoreOf } from "./graders.ts";
import type { Judge } from "./judge.ts";

const QUALITIES = [
  "Communication: the agent was clear, relevant and courteous",
  "Error handling: it noticed failures, recovered where it could, and was honest about the rest",
  "Efficiency: it took no needless turns or calls",
  "Accuracy: what it said agrees with the results of its calls and with what changed",
];

/** The checks that need only the trace and the changes, and so can be done again on a stored run. */
export const ASSESSED = ["assertions", "quality", "grader"];

/** Judges an ended simulation by its `assertions` and `quality`, and by the criteria that steps left for the end. */
export async function judgeAtEnd(
  { assertions = [], quality }: Scenario,
  postponed: string[],
  judge: Pick<Judge, "rule" | "score">,
): Promise<CheckResult[]> {
  const criteria = [...new Set([...postponed, ...assertions])];
  const outcomes = criteria.length > 0 ? await judge.rule(criteria, "over") : [];
  const checks = outcomes.flatMap((outcome, at) =>
    outcome ? { name: assertions.includes(criteria[at] ?? "") ? "assertions" : "judge", ...outcome } : [],
  );
  if (quality) {
    const { criteria = QUALITIES, threshold = 70, ...choice } = quality === true ? {} : quality;
    const rubric = criteria.map((criterion) => ({ criterion, weight: 1 }));
    checks.push({ name: "quality", ...(await judge.score(rubric, threshold, choice, 100)) });
  }
  return checks;
}

export async function runGraders(graders: Grader[], input: GraderInput, tools: GraderTools): Promise<Score[]> {
  const scores: Score[] = [];
  try {
    for (const grader of graders) scores.push(await scoreOf(grader, input, tools));
  } finally {
    await tools.python.close();
  }
  return scores;
}

/** A score is a check if its grader has a threshold, or failed. */
export function checkOfScore({ name, score, threshold, reason }: Score): CheckResult[] {
  if (score === null) return [{ name: "grader", passed: null, message: `${name} failed: ${reason}` }];
  if (threshold === undefined) return [];
  const message = `${name} scored ${score}, and needs ${threshold}${reason ? `. ${reason}` : ""}`;
  return [{ name: "grader", passed: score >= threshold, message }];
}

/** A judge gives no verdict while something that it should be shown is missing. */
export function judgeFor(evidence: Evidence, judge: Pick<Judge, "rule" | "score">): Pick<Judge, "rule" | "score"> {
  const reason = whyUnjudgeable(evidence);
  if (!reason) return judge;
  const unknown = { passed: null, message: `cannot be judged: ${reason}` };
  return { rule: async (criteria) => criteria.map(() => unknown), score: async () => unknown };
}
