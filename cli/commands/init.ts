import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { draftConfig, FIRST_SCENARIO } from "../init/draft.ts";
import type { Clue } from "../init/repository.ts";
import { type Survey, survey } from "../init/survey.ts";
import { draftWorkflow, UNKNOWN_ACTION } from "../init/workflow.ts";
import { oneLine } from "../output.ts";
import { filesUnder, findConfig, isFile, scenarioFolders, shown } from "../project/layout.ts";
import { plain } from "../terminal.ts";

function write(file: string, text: string, flag: "w" | "wx"): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag });
  } catch (error) {
    throw new SoundstageError("invalid", `${shown(file)} cannot be written: ${messageOf(error)}`);
  }
  console.log(plain(`Wrote ${shown(file)}`));
}

function findings({ entryPoint, port, install, channel, services, variables, advice }: Survey): string {
  const line = (what: string, clue: Clue<unknown> | undefined): string[] => {
    if (!clue) return [];
    const { value, source } = clue;
    return [
      `${source ? "Found  " : "Guessed"} ${what.padEnd(13)} ${oneLine(value)}${source ? `  (${oneLine(source)})` : ""}`,
    ];
  };
  const bySource = Map.groupBy(variables, ([, { source }]) => source);
  return [
    ...line("entry point", entryPoint),
    ...line("port", port),
    ...line("install", install),
    ...line("route", channel.path),
    ...line("message field", channel.messageField),
    ...line("session field", channel.sessionField),
    ...line("reply", channel.streams ? { value: "server-sent events", source: channel.streams } : channel.replyField),
    ...services.flatMap(({ name, sdk }) => line("service", { ...sdk, value: name })),
    ...[...bySource].flatMap(([source, list]) =>
      line("variables", { source, value: list.map(([name]) => name).join(", ") }),
    ),
    ...(advice.length > 0 ? ["", ...advice.map((text) => oneLine(text))] : []),
    "",
  ].join("\n");
}

function writeWorkflow(folder: string, action: string): void {
  const { file, text } = draftWorkflow(folder, action);
  if (isFile(file)) return void console.log(plain(`Kept ${shown(file)}.`));
  write(file, text, "wx");
  if (action === UNKNOWN_ACTION)
    console.log(`In it, replace ${action} with the repository that holds your Soundstage.`);
}

/** Writes a config and a first scenario, where the folder has none. */
export function init(dir: string, { force, workflow }: { force?: boolean; workflow?: string | true }): void {
  if (isFile(dir)) throw new SoundstageError("invalid", `${dir} is a file, not a folder.`);
  if (typeof workflow === "string" && !/^(\.\/\S*|[\w.-]+\/[\w./-]+@\S+)$/.test(workflow))
    throw new SoundstageError(
      "invalid",
      `--workflow takes the action as owner/repository@ref or ./path, not "${workflow}". The folder goes before it.`,
    );
  const folder = resolve(dir);
  const existing = findConfig(folder);
  if (existing && !force) {
    console.log(plain(`Kept ${shown(existing)}. Add --force to write a new one.`));
  } else {
    const seen = survey(folder);
    console.log(findings(seen));
    write(join(folder, "soundstage.yaml"), draftConfig(seen), force ? "w" : "wx");
  }
  if (scenarioFolders(folder).some((set) => filesUnder(set).length > 0)) console.log("Kept the scenarios.");
  else write(join(folder, "scenarios", "hello.yaml"), FIRST_SCENARIO, "wx");
  if (workflow) writeWorkflow(folder, workflow === true ? UNKNOWN_ACTION : workflow);
  const where = shown(folder) === "." ? "" : ` ${dir}`;
  console.log(plain(`\nNext: \`soundstage doctor${where}\` starts the agent, and shows which hosts it calls.`));
}
