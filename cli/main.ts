import { withOtherRunOptions } from "./run-options.ts";
import "../containers/runner/older-node.ts";
import { Command, CommanderError, Option } from "commander";
import { SoundstageError } from "../core/schema/error.ts";
import { version } from "../package.json";
import { budget } from "./budget-option.ts";
import { setting, wholeNumber } from "./option-values.ts";
import {
  dataDirOption,
  managing,
  sandboxOption,
  withBackend,
  withBaseline,
  withEnvironment,
  withGrading,
  withReport,
  withTrials,
} from "./options.ts";
import { isShuttingDown, shutDown, shutDownOnSignals } from "./shutdown.ts";
import { plain, printProblems } from "./terminal.ts";

/** Each group declares its own subcommands. */
const GROUPS: Record<string, [string, () => Promise<{ declare(group: Command): void }>]> = {
  env: ["manage environments, their code and their variables", () => import("./commands/env.ts")],
  datasets: ["manage an environment's datasets", () => import("./commands/datasets.ts")],
  scenarios: ["manage scenario sets and their graders", () => import("./commands/scenarios.ts")],
  runs: ["start, watch and read runs of what has been pushed", () => import("./commands/runs.ts")],
  review: ["confirm, reject or change verdicts", () => import("./commands/review.ts")],
  traces: ["search traces, and read or grade what came over OTLP", () => import("./commands/traces.ts")],
  schedules: ["start runs by the clock", () => import("./commands/schedules.ts")],
  webhooks: ["start runs by a POST", () => import("./commands/webhooks.ts")],
  notifications: ["send a POST when a run ends", () => import("./commands/notifications.ts")],
  keys: ["manage API keys", () => import("./commands/keys.ts")],
};

// Each command is loaded when it is called, so that `validate` and `--help` need not load the host.
const program = new Command("soundstage")
  .description("Test an unmodified AI agent against simulated users and stateful fakes of the services it calls.")
  .version(version)
  .exitOverride();

withBackend(withReport(withTrials(withEnvironment(withBaseline(withOtherRunOptions(program.command("run")))))))
  .description("run a folder's scenarios against its agent")
  .argument("[dir]", "the folder with soundstage.yaml", ".")
  .option("--scenarios <paths...>", "files or folders to run in place of scenarios/")
  .option("--seed <seed>", "fixes the ids that services give out")
  .addOption(sandboxOption())
  .addOption(
    new Option("--models <mode>", "what answers model calls").choices(["live", "record", "replay"]).default("live"),
  )
  .option("--matrix <VAR=a,b>", "run once for each value of a variable, and compare")
  .option("--update-snapshots", "write snapshots in place of comparing with them")
  .option("--watch", "run again whenever a file changes")
  .option("--budget <metric.statistic=limit>", "a limit across each scenario's trials; may be repeated", budget)
  .option("--warmup <n>", "first trials to leave out of metrics and budgets", wholeNumber(0, 10_000))
  .option("--env-file <file>", "variables for the agent")
  .action(async (dir, options) => shutDown(await (await import("./commands/run.ts")).run(dir, options)));

withGrading(program.command("import"))
  .description("load recorded conversations as a run")
  .argument("<files...>", "files, or folders of them")
  .action(async (files, options) => shutDown(await (await import("./commands/import.ts")).importFiles(files, options)));

withBackend(program.command("export"))
  .description("write a run's traces")
  .argument("[run]", "its id (default: the newest)")
  .addOption(
    new Option("--format <format>", "chat has the passing conversations, for fine-tuning")
      .choices(["jsonl", "otlp", "chat"])
      .default("jsonl"),
  )
  .option("--redact", "hide emails, phone and card numbers, and keys")
  .option("-o, --output <file>", "write to a file")
  .action(async (run, options) => (await import("./commands/export.ts")).exportRun(run, options));

program
  .command("validate")
  .description("check configs, scenarios and graders without running anything")
  .argument("[files...]", "files or folders")
  .action(async (files) => shutDown(await (await import("./commands/validate.ts")).validate(files)));

program
  .command("init")
  .description("look at a repository, and write a config and a first scenario")
  .argument("[dir]", "the agent's folder", ".")
  .option("--force", "replace soundstage.yaml")
  .option("--workflow [action]", "write a GitHub workflow too, which uses this owner/repository@ref")
  .action(async (dir, options) => (await import("./commands/init.ts")).init(dir, options));

withEnvironment(managing(program, "doctor", "start the agent, send one message, and say which hosts it called"))
  .argument("[dir]", "the folder with soundstage.yaml", ".")
  .option("--message <text>", "what to send", "Hello! What can you help me with?")
  .option("--env-file <file>", "variables for the agent")
  .addOption(sandboxOption())
  .action(async (dir, options) => shutDown(await (await import("./commands/doctor.ts")).doctor(dir, options)));

program
  .command("mock")
  .description("serve one fake on a loopback port until stopped")
  .argument("<service>")
  .option("--port <port>", "0 picks a free one", wholeNumber(0, 65_535), 0)
  .option("--dataset <file>", "a file of events to load")
  .option("--mapping <file>", "the dataset's production mapping, in place of inferred types")
  .option("--index <name>", "the dataset's index (default: any name)")
  .option("--state <file>", "starting records, by collection")
  .option("--config <name=value>", "a setting of the service; may be repeated", setting)
  .option("--openapi <file>", "make the fake from this spec")
  .option("--description <text>", "have a model play the service from this")
  .option("--now <time>", "where the service's clock starts, such as 2026-03-05T12:00:00Z")
  .action(async (service, options) => (await import("./commands/mock.ts")).mock(service, options));

program
  .command("serve")
  .description("serve the API and the console on this machine")
  .option("--port <port>", "0 picks a free one", wholeNumber(0, 65_535), 8787)
  .addOption(sandboxOption())
  .addOption(dataDirOption())
  .addOption(
    new Option("--retention-days <days>", "delete runs and history older than this").env("SOUNDSTAGE_RETENTION_DAYS"),
  )
  .action(async (options) => (await import("./commands/serve.ts")).serve(options));

program
  .command("host", { hidden: true })
  .description("serve the SDK's test processes until the last has ended")
  .addOption(dataDirOption())
  .action(async (options) => (await import("./commands/host.ts")).host(options));

for (const [name, [description, load]] of Object.entries(GROUPS)) {
  const group = program.command(name).description(description);
  if (process.argv.slice(2, 4).includes(name)) (await load()).declare(group);
}

/** A fault of ours or of the server leaves no verdict, so it must not exit with the status of a failed test. */
function fail(error: unknown): Promise<never> {
  if (error instanceof CommanderError) return shutDown(error.exitCode === 0 ? 0 : 2);
  if (isShuttingDown()) return shutDown(3);
  if (!(error instanceof SoundstageError)) {
    console.error(error);
    return shutDown(3);
  }
  printProblems(error.problems);
  console.error(plain(error.message));
  return shutDown(["internal", "unavailable"].includes(error.code) ? 3 : 2);
}

shutDownOnSignals();
process.on("uncaughtException", fail);
await program.parseAsync().then(() => shutDown(Number(process.exitCode ?? 0)), fail);
