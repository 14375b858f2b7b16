import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { version } from "../package.json";
import { SoundstageError } from "../worker/schema/error.ts";
import { FORMATS } from "./reporters/reporters.ts";
import { isShuttingDown, shutDown, shutDownOnSignals } from "./shutdown.ts";
import { plain, printProblems } from "./terminal.ts";

const NOT_BUILT = ["import", "init", "env", "datasets", "scenarios", "runs", "schedules", "webhooks", "keys"];

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`);
  };
}

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(",")];
const sandbox = () =>
  new Option("--sandbox <kind>", "how agents are isolated").choices(["auto", "namespace", "process"]).default("auto");
const dataDir = () => new Option("--data-dir <dir>", "where runs and datasets are kept").default(".soundstage");

// Each command is loaded when it is called, so that `validate` and `--help` need not load the host.
const program = new Command("soundstage")
  .description("Test an unmodified AI agent against simulated users and stateful fakes of the services it calls.")
  .version(version)
  .exitOverride();

program
  .command("run")
  .description("run a folder's scenarios against its agent")
  .argument("[dir]", "the folder with soundstage.yaml", ".")
  .option("--scenarios <paths...>", "files or folders to run in place of scenarios/")
  .option("--target <name>", "which target of the config, when it has several")
  .option("--tag <tag>", "only scenarios with this tag; may be repeated", collect)
  .option("--trials <n>", "times to run each scenario", wholeNumber(1, 10_000), 1)
  .option("--concurrency <n>", "simulations at a time", wholeNumber(1, 1000), 8)
  .option("--seed <seed>", "fixes the ids that services give out")
  .addOption(sandbox())
  .addOption(
    new Option("--models <mode>", "what answers model calls").choices(["live", "record", "replay"]).default("live"),
  )
  .option("--env-file <file>", "variables for the agent")
  .addOption(new Option("--format <format>", "the report's format (default: console)").choices(FORMATS))
  .option("-o, --output <file>", "write the report to a file")
  .option("--trace", "put each simulation's whole trace in the JSON report")
  .addOption(dataDir())
  .option("--server <url>", "run on a deployment, with the key in SOUNDSTAGE_API_KEY")
  .action(async (dir, options) => shutDown(await (await import("./commands/run.ts")).run(dir, options)));

program
  .command("validate")
  .description("check configs and scenarios without running anything")
  .argument("[files...]", "files or folders")
  .action(async (files) => shutDown(await (await import("./commands/validate.ts")).validate(files)));

program
  .command("mock")
  .description("serve one fake on a loopback port until stopped")
  .argument("<service>")
  .option("--port <port>", "0 picks a free one", wholeNumber(0, 65_535), 0)
  .option("--dataset <file>", "CSV or NDJSON to load")
  .option("--index <name>", "the dataset's index (default: any name)")
  .option("--state <file>", "starting records, by collection")
  .action(async (service, options) => (await import("./commands/mock.ts")).mock(service, options));

program
  .command("serve")
  .description("serve the API and the console on this machine")
  .option("--port <port>", "0 picks a free one", wholeNumber(0, 65_535), 8787)
  .addOption(sandbox())
  .addOption(dataDir())
  .action(async (options) => (await import("./commands/serve.ts")).serve(options));

for (const name of NOT_BUILT) {
  program
    .command(name, { hidden: true })
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => Promise.reject(new SoundstageError("unsupported", `\`soundstage ${name}\` is not supported yet.`)));
}

/** A fault of our own leaves no verdict, so it must not exit with the status of a failed test. */
function fail(error: unknown): Promise<never> {
  if (error instanceof CommanderError) return shutDown(error.exitCode === 0 ? 0 : 2);
  if (isShuttingDown()) return shutDown(3);
  if (!(error instanceof SoundstageError)) {
    console.error(error);
    return shutDown(3);
  }
  printProblems(error.problems);
  console.error(plain(error.message));
  return shutDown(error.code === "internal" ? 3 : 2);
}

shutDownOnSignals();
process.on("uncaughtException", fail);
await program.parseAsync().catch(fail);
