import { Argument, type Command } from "commander";
import type { SimulationResult } from "../../core/schema/report.ts";
import {
  type Agreement,
  type DecisionInput,
  describeDecision,
  REASONS,
  type ReviewItem,
} from "../../core/schema/review.ts";
import { runOf } from "../../core/schema/simulation-id.ts";
import { type BackendOptions, connect, reach } from "../backend.ts";
import { route } from "../client.ts";
import { limitOption, managing } from "../options.ts";
import { type Columns, type OutputOptions, printDone, printList } from "../output.ts";

const COLUMNS: Columns<ReviewItem> = {
  Simulation: (item) => item.simulation_id,
  Scenario: (item) => item.scenario_id,
  Verdict: ({ status, original }) => (status === original.status ? status : `${status} (was ${original.status})`),
  Review: (item) => item.state,
  Why: ({ reasons, decisions }) =>
    decisions.slice(-1).map(describeDecision)[0] ?? reasons.map((reason) => REASONS[reason]).join("; "),
};

async function decide(
  id: string,
  decision: Partial<DecisionInput>,
  options: BackendOptions & OutputOptions,
): Promise<void> {
  const { client, isEmbedded } = await reach({ ...options, sandbox: decision.rerun ? "auto" : undefined });
  const result = await client.post<SimulationResult>(route`/simulations/${id}/review`, decision);
  const again = result.review?.decisions.at(-1)?.rerun;
  // With no server, the re-run lasts only as long as this command.
  if (again && isEmbedded) await client.untilEnded(runOf(again), 1);
  printDone(
    options,
    result,
    `${result.scenario_id} is ${result.status}.`,
    again ? `Its re-run is ${again}, which comes back for review.` : "",
  );
}

export function declare(group: Command): void {
  managing(group, "list", "list the simulations that wait for review")
    .option("--decided", "list those that have been reviewed instead")
    .option("--run <id>", "only those of this run")
    .addOption(limitOption(50))
    .action(async (options) => {
      const query = { state: options.decided ? "decided" : "pending", run_id: options.run };
      const items = await (await connect(options)).list<ReviewItem>("/reviews", query, options.limit);
      printList(options, items, COLUMNS, options.decided ? "Nothing has been reviewed." : "Nothing waits for review.");
    });

  managing(group, "confirm <simulation>", "let a verdict stand")
    .option("--feedback <text>")
    .action((id: string, options) => decide(id, { action: "confirm", feedback: options.feedback }, options));

  managing(group, "reject <simulation>", "take a verdict away")
    .requiredOption("--feedback <text>", "what is wrong with it")
    .option("--rerun", "run it again, with the feedback given to its judge and actors")
    .action((id: string, options) =>
      decide(id, { action: "reject", feedback: options.feedback, rerun: options.rerun }, options),
    );

  managing(group, "edit <simulation>", "give another verdict")
    .addArgument(new Argument("<status>").choices(["passed", "failed", "errored"]))
    .option("--feedback <text>")
    .action((id: string, status, options) =>
      decide(id, { action: "edit", status, feedback: options.feedback }, options),
    );

  managing(group, "agreement", "say how often judges and reviewers agree").action(async (options) => {
    const figures = await (await connect(options)).get<Agreement>("/reviews/agreement");
    const { agreed, compared, judge_too_lenient: lenient, judge_too_strict: strict } = figures;
    printDone(
      options,
      figures,
      `Reviewers agreed with the judge on ${agreed} of ${compared}. It was too lenient on ${lenient}, and too strict on ${strict}.`,
    );
  });
}
