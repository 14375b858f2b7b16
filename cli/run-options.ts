import { type Command, Option } from "commander";
import { ReviewPolicy } from "../core/schema/review.ts";
import { GradingOptions, type RunOptions } from "../core/schema/run-options.ts";
import { dollars, share, wholeNumber } from "./option-values.ts";

/** The flags of the run options, as commander gives them. */
export interface RunFlags {
  strict?: boolean;
  interactive?: boolean;
  maxCost?: number;
  reviewShare?: number;
  reviewConfidence?: number;
  reviewWait?: number;
  reviewDefault?: ReviewPolicy["on_timeout"];
  reviewReruns?: number;
}

interface Flags<Value> {
  declare(command: Command): Command;
  read(flags: RunFlags): Value;
}

const FLAGS: { [Name in keyof Required<RunOptions>]: Flags<RunOptions[Name]> } = {
  strict: {
    declare: (command) => command.option("--strict", "a simulation that would pass with a warning is errored"),
    read: ({ strict }) => strict,
  },
  interactive: {
    declare: (command) => command.option("--interactive", "speak for the user yourself, wherever a model would"),
    read: ({ interactive }) => interactive,
  },
  max_cost_usd: {
    declare: (command) => command.option("--max-cost <usd>", "stop once models have cost more than this", dollars),
    read: ({ maxCost }) => maxCost,
  },
  review: {
    declare: (command) =>
      command
        .option("--review-share <share>", "put this share of verdicts before a person, from 0 to 1", share)
        .option("--review-confidence <least>", "and those whose judge is less sure than this (default: 0.7)", share)
        .option("--review-wait <seconds>", "wait this long for them to be reviewed", wholeNumber(0, 30 * 86_400))
        .addOption(
          new Option("--review-default <what>", "what becomes of the rest (default: keep)").choices([
            "keep",
            "fail",
            "error",
          ]),
        )
        .option("--review-reruns <n>", "how often a rejection may run one again (default: 2)", wholeNumber(0, 10)),
    read(flags) {
      const policy = {
        share: flags.reviewShare,
        confidence_below: flags.reviewConfidence,
        wait_seconds: flags.reviewWait,
        on_timeout: flags.reviewDefault,
        max_reruns: flags.reviewReruns,
      };
      return Object.values(policy).some((value) => value !== undefined) ? ReviewPolicy.parse(policy) : undefined;
    },
  },
};

function withFlags(command: Command, isWanted: (name: string) => boolean): Command {
  for (const [name, flags] of Object.entries(FLAGS)) if (isWanted(name)) flags.declare(command);
  return command;
}

/** The flags of the options that any run takes. */
export const withGradingOptions = (command: Command): Command =>
  withFlags(command, (name) => name in GradingOptions.shape);

/** The flags of the rest, which only `run` has. */
export const withOtherRunOptions = (command: Command): Command =>
  withFlags(command, (name) => !(name in GradingOptions.shape));

export function readRunOptions(flags: RunFlags): RunOptions {
  return Object.fromEntries(Object.entries(FLAGS).map(([name, { read }]) => [name, read(flags)]));
}
