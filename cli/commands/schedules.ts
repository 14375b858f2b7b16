import type { Command } from "commander";
import type { Run } from "../../core/schema/api/runs.ts";
import type { Schedule, ScheduleAttempt } from "../../core/schema/api/triggers.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { connect, reach } from "../backend.ts";
import { route } from "../client.ts";
import { wholeNumber } from "../option-values.ts";
import { managing, withPlan } from "../options.ts";
import { print, printDone, when } from "../output.ts";
import { planFor } from "../project/environment-name.ts";
import { warn } from "../terminal.ts";
import { begin, starting } from "./runs.ts";
import { declareTrigger, describePlan, describeTrigger, type TriggerKind } from "./triggers.ts";

const SCHEDULE: TriggerKind<Schedule, ScheduleAttempt> = {
  noun: "schedule",
  columns: (nameOf) => ({
    Name: ({ name }) => name,
    Cron: ({ cron }) => cron,
    "Time zone": ({ timezone }) => timezone,
    Next: ({ paused, next_firing_at }) => (paused ? "paused" : when(next_firing_at)),
    Retries: ({ retries, retry_delay_seconds }) => retries && `${retries}, after ${retry_delay_seconds} s`,
    Runs: ({ run }) => describePlan(run, nameOf),
  }),
  history: {
    name: "attempts",
    columns: {
      Due: ({ due_at, manual }) => `${when(due_at)}${manual ? " (by hand)" : ""}`,
      Attempt: ({ attempt }) => attempt,
      Status: ({ status }) => status,
      Run: ({ run_id }) => run_id,
      Error: ({ error }) => error,
    },
  },
};

export function declare(group: Command): void {
  withPlan(managing(group, "create <name>", "create a schedule, or replace the settings of the one of that name"))
    .requiredOption("--cron <expression>", 'when it fires, such as "0 6 * * 1-5"')
    .option("--timezone <zone>", "such as Europe/Paris", "UTC")
    .option("--retries <n>", "further attempts after one that errors", wholeNumber(0, 10), 0)
    .option("--retry-delay <seconds>", "the wait before each", wholeNumber(0, 86_400), 60)
    .option("--paused", "do not fire until resumed")
    .action(async (name: string, options) => {
      const { cron, timezone, retries, retryDelay: retry_delay_seconds, paused } = options;
      const run = planFor(options);
      const input = { name, cron, timezone, retries, retry_delay_seconds, paused, run };
      const backend = await reach(options);
      const schedule = await backend.client.post<Schedule>("/schedules", input);
      if (backend.isEmbedded) warn("A local schedule fires only while `soundstage serve` runs.");
      print(options, schedule, await describeTrigger(SCHEDULE, schedule, backend));
    });

  for (const [verb, description] of Object.entries({
    pause: "stop a schedule from firing",
    resume: "let it fire again",
  })) {
    managing(group, `${verb} <name>`, description).action(async (name: string, options) => {
      const schedule = await (await connect(options)).post<Schedule>(route`/schedules/${name}/${verb}`);
      const state = schedule.paused ? "is paused" : `fires next at ${when(schedule.next_firing_at)}`;
      printDone(options, schedule, `The schedule ${schedule.name} ${state}.`);
    });
  }

  starting(group, "run <name>", "fire a schedule now, and report as `run` does").action((name: string, options) =>
    begin(options, async (client) => {
      const { run_id, error } = await client.post<ScheduleAttempt>(route`/schedules/${name}/run`);
      if (!run_id) throw new SoundstageError("invalid", error ?? `The schedule ${name} started no run.`);
      return client.get<Run>(route`/runs/${run_id}`);
    }),
  );

  declareTrigger(group, SCHEDULE);
}
