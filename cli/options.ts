import { type Command, Option } from "commander";
import { collect, wholeNumber } from "./option-values.ts";
import { FORMATS } from "./reporters/reporters.ts";
import { withGradingOptions } from "./run-options.ts";

export const sandboxOption = (): Option =>
  new Option("--sandbox <kind>", "how agents are isolated").choices(["auto", "namespace", "process"]).default("auto");

export const dataDirOption = (): Option =>
  new Option("--data-dir <dir>", "where runs and datasets are kept").default(".soundstage");

/** `--server` and `--data-dir`. What is typed for this machine wins over a server named in the shell. */
export function withBackend(command: Command): Command {
  return command
    .addOption(
      new Option("--server <url>", "a deployment, with its key in SOUNDSTAGE_API_KEY").env("SOUNDSTAGE_SERVER"),
    )
    .addOption(dataDirOption())
    .hook("preAction", () => {
      if (command.getOptionValueSource("server") !== "env") return;
      const isLocal = ["dataDir", "sandbox"].some((name) => command.getOptionValueSource(name) === "cli");
      if (isLocal || !command.opts().server) command.setOptionValue("server", undefined);
    });
}

export function withEnvironment(command: Command): Command {
  return command
    .option("--env <name>", "the environment (default: the project's)")
    .option("--target <name>", "which target of the config, when it has several");
}

export function withFormats(command: Command): Command {
  return command
    .addOption(
      new Option("--format <format>", "the report's format (default: by -o's extension, or console)").choices(FORMATS),
    )
    .option("-o, --output <file>", "write the report to a file")
    .option(
      "--also <file>",
      "write it to this file too, by its extension; may be repeated",
      (file, earlier: string[] = []) => [...earlier, file],
    );
}

export function withReport(command: Command): Command {
  return withFormats(command).option("--trace", "put each simulation's whole trace in the JSON report");
}

/** The options that `watch` takes as `deciding`. */
export function withBaseline(command: Command): Command {
  return command
    .option("--baseline <name-run-or-file>", "compare with a baseline, a run or a JSON report")
    .option("--fail-on-regression", "fail only on what the baseline (default: the environment's) did not")
    .option("--save-baseline [name]", "keep this run as a baseline (default: the environment's)")
    .option("--explain", "have a model account for each group of failures");
}

export function withTrials(command: Command): Command {
  return withGradingOptions(
    command
      .option("--tag <tag>", "only scenarios with this tag; may be repeated", collect)
      .option("--trials <n>", "times to run each scenario", wholeNumber(1, 10_000), 1)
      .option("--concurrency <n>", "simulations at a time", wholeNumber(1, 100_000), 8),
  );
}

/** The options that `gradeRecorded` reads. */
export function withGrading(command: Command): Command {
  return withBaseline(withGradingOptions(withBackend(withReport(command))))
    .option("--expect <file>", "checks to grade with, written as the inside of an expect")
    .option("--graders <path>", "a file or folder of graders")
    .option("--env <name>", "the environment to list the run under (default: imported)");
}

/** The options that `planFor` reads. */
export function withPlan(command: Command): Command {
  return withTrials(withEnvironment(command))
    .option("--set <name>", "the scenario set (default: the one named as the environment)")
    .option("--code-version <id-or-tag>", "the code version (default: the newest)");
}

export const limitOption = (rows: number): Option =>
  new Option("--limit <n>", "how many to show").argParser(wholeNumber(1, 1e9)).default(rows);

/** A subcommand that talks to a platform, and prints for people or for programs. */
export function managing(group: Command, usage: string, description: string): Command {
  return withBackend(group.command(usage).description(description)).addOption(
    new Option("--format <format>", "tables, or JSON").choices(["console", "json"]).default("console"),
  );
}
