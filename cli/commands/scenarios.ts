import { basename } from "node:path";
import type { Command } from "commander";
import type { ScenarioSet, SetFile } from "../../core/schema/api/scenario-sets.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { plural } from "../../core/schema/text.ts";
import { connect } from "../backend.ts";
import { route } from "../client.ts";
import { confirm } from "../input.ts";
import { wholeNumber } from "../option-values.ts";
import { managing, withEnvironment } from "../options.ts";
import { type Columns, details, print, printDone, printList, table, when } from "../output.ts";
import { chosenEnvironment } from "../project/environment-name.ts";
import { findConfig } from "../project/layout.ts";
import { checkedSources, setFolder, storedFiles } from "../sets/set-files.ts";
import { planPush, pull } from "../sets/sync.ts";
import { generate } from "./generate.ts";

const COLUMNS: Columns<ScenarioSet> = {
  Name: (set) => set.name,
  Scenarios: (set) => set.scenario_count,
  Graders: (set) => set.grader_count,
  Created: (set) => when(set.created_at),
  Id: (set) => set.id,
};

export const describeSet = ({ name, scenario_count, grader_count }: ScenarioSet): string =>
  `The scenario set ${name} has ${plural(scenario_count, "scenario")} and ${plural(grader_count, "grader")}.`;

function entryTable(files: SetFile[], heading: string, titleHeading: string): string {
  const rows = files.flatMap(({ name, entries }) => entries.map((entry) => ({ ...entry, file: name })));
  if (rows.length === 0) return "";
  return table(rows, {
    [heading]: (row) => row.id,
    File: (row) => row.file,
    Tags: (row) => row.tags.join(", "),
    [titleHeading]: (row) => row.title,
  });
}

const syncing = (command: Command, force: string): Command =>
  command
    .option("--set <name>", "the scenario set (default: named as the project's environment)")
    .option("--target <name>", "which target of the config, when it has several")
    .option("--force", force);

export function declare(group: Command): void {
  syncing(
    managing(group, "push [dir]", "store a folder's scenarios/ and graders/ as a set"),
    "make the set exactly these files, dropping edits made elsewhere",
  ).action(async (dir: string | undefined, options) => {
    const folder = setFolder(dir ?? ".");
    const sources = checkedSources(folder);
    if (sources.size === 0) throw new SoundstageError("invalid", `There is no file in ${folder}/scenarios.`);
    const name =
      options.set ?? (findConfig(folder) ? chosenEnvironment(options, folder, "--set NAME") : basename(folder));
    const push = await planPush(await connect(options), name, { folder, sources, force: options.force });
    const set = await push();
    printDone(options, set, describeSet(set));
  });

  syncing(managing(group, "pull [dir]", "write a set's files into a folder"), "overwrite local edits").action(
    async (dir: string | undefined, options) => {
      const folder = setFolder(dir ?? ".");
      const name = options.set ?? chosenEnvironment(options, findConfig(folder) ? folder : ".", "--set NAME");
      const client = await connect(options);
      const set = await client.get<ScenarioSet>(route`/scenario-sets/${name}`);
      const written = await pull(client, set, folder, options.force);
      printDone(options, { ...set, written }, written.map((file) => `Wrote ${file}`).join("\n") || "Nothing is new.");
    },
  );

  withEnvironment(managing(group, "generate [dir]", "write scenarios for a project's agent"))
    .option("--num <n>", "how many scenarios, or variants of each", wholeNumber(1, 200), 5)
    .option("--security", "the ready security set, with no model")
    .option("--variants <file>", "rephrase the scenarios of a file")
    .option("--from <simulation>", "a script of a recorded conversation, with no model")
    .action((dir: string | undefined, options) => generate(dir ?? ".", options));

  managing(group, "list", "list scenario sets").action(async (options) => {
    const sets = await (await connect(options)).list<ScenarioSet>("/scenario-sets");
    printList(options, sets, COLUMNS, "There are no scenario sets. Add one with `soundstage scenarios push`.");
  });

  managing(group, "show [set]", "list a set's scenarios and graders").action(
    async (typed: string | undefined, options) => {
      const name = chosenEnvironment({ env: typed }, ".", "the set's name");
      const client = await connect(options);
      const set = await client.get<ScenarioSet>(route`/scenario-sets/${name}`);
      const files = await storedFiles(client, set.id);
      print(
        options,
        { ...set, ...files },
        details(set, COLUMNS),
        entryTable(files.scenarios, "Scenario", "Title"),
        entryTable(files.graders, "Grader", "Type"),
      );
    },
  );

  managing(group, "delete <set> [file]", "delete a set, or one of its files, such as graders/tone.yaml")
    .option("-y, --yes", "do not ask before deleting a whole set")
    .action(async (name: string, file: string | undefined, options) => {
      const client = await connect(options);
      const set = await client.get<ScenarioSet>(route`/scenario-sets/${name}`);
      if (file === undefined) {
        if (!options.yes) await confirm(`${describeSet(set)} This deletes it.`);
        await client.delete(route`/scenario-sets/${set.id}`);
        return printDone(options, { deleted: set.id }, `Deleted the scenario set ${set.name}.`);
      }
      const [, kind = "scenarios", within = file] = /^(scenarios|graders)\/(.+)$/.exec(file) ?? [];
      await client.delete(route`/scenario-sets/${set.id}/${kind}/${within}`);
      printDone(options, { deleted: `${kind}/${within}` }, `Deleted ${kind}/${within} from ${set.name}.`);
    });
}
