import type { Command } from "commander";
import { stringify } from "yaml";
import { hasErrors } from "../../core/files/problems.ts";
import { unsetVariables } from "../../core/files/variables.ts";
import { toProblem } from "../../core/preflight/finding.ts";
import { fakesFor } from "../../core/preflight/services.ts";
import { inspectTarget } from "../../core/preflight/target.ts";
import {
  type CodeVersion,
  type Environment,
  type StoredDataset,
  Tag,
  type Variable,
} from "../../core/schema/api/environments.ts";
import { isAttached } from "../../core/schema/config.ts";
import { type Problem, SoundstageError } from "../../core/schema/error.ts";
import { type BackendOptions, connect } from "../backend.ts";
import { route } from "../client.ts";
import { built } from "../host/manifest.ts";
import { confirm } from "../input.ts";
import { managing, withEnvironment } from "../options.ts";
import { type Columns, details, type OutputOptions, print, printDone, printList, table, when } from "../output.ts";
import { readCatalogue } from "../project/catalogue.ts";
import { chosenEnvironment, type EnvironmentOptions, environmentName } from "../project/environment-name.ts";
import { loadProject, type Project } from "../project/load-project.ts";
import { claimName, pushCode, pushConfig } from "../push.ts";
import { checkedSources } from "../sets/set-files.ts";
import { planPush } from "../sets/sync.ts";
import { plain, printProblems, warn } from "../terminal.ts";
import { DATASET_COLUMNS } from "./datasets.ts";
import { describeSet } from "./scenarios.ts";
import { declareVariables, VARIABLE_COLUMNS } from "./variables.ts";

interface PushOptions extends BackendOptions, EnvironmentOptions, OutputOptions {
  tag?: string;
  force?: boolean;
}

const COLUMNS: Columns<Environment> = {
  Name: ({ name }) => name,
  Agent: ({ target }) => (target ? (target.agent.name ?? target.agent.entry_point ?? "attached") : "not pushed yet"),
  Services: ({ target }) => target?.services.map(({ name }) => name).join(", "),
  Created: ({ created_at }) => when(created_at),
  Id: ({ id }) => id,
};

const VERSION_COLUMNS: Columns<CodeVersion> = {
  Version: ({ id }) => id,
  Tag: ({ tag }) => tag,
  Size: ({ size }) => `${Math.ceil(size / 1000)} kB`,
  Pushed: ({ created_at }) => when(created_at),
};

/** What `validate` would say of the config. Variables and models are left out, since they are set on the platform. */
function problemsOf({ target, specs, warnings, locate }: Project): Problem[] {
  const sources = { variables: {}, shell: {} };
  const unset = unsetVariables(target, sources).map(({ field }) => field);
  const fakes = fakesFor(
    target,
    readCatalogue(),
    specs.map(({ facts }) => facts),
  );
  const findings = [...inspectTarget(target, sources, { fakes, models: "replayed" })].filter(
    ({ field }) => !unset.includes(field),
  );
  return [...warnings, ...findings.map((finding) => locate(toProblem(finding, "validate")))];
}

async function push(dir: string | undefined, options: PushOptions): Promise<void> {
  const { tag, force } = options;
  const project = loadProject(dir ?? ".", { target: options.target, withoutScenarios: true });
  const problems = problemsOf(project);
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was pushed.", problems);
  const [badTag] = Tag.optional().safeParse(tag).error?.issues ?? [];
  if (badTag) throw new SoundstageError("invalid", `--tag: ${badTag.message}.`);
  if (tag && isAttached(project.target))
    throw new SoundstageError("invalid", "--tag names a code version, and an attached agent has no code to push.");
  printProblems(problems);
  const sources = checkedSources(project.folder);

  const client = await connect(options);
  const name = await claimName(client, project, options.env);
  const pushSet =
    sources.size > 0 ? await planPush(client, name, { folder: project.folder, sources, force }) : undefined;
  const environment = await pushConfig(client, project, name);
  const version = await pushCode(client, project, environment.id, options, tag);
  const set = await pushSet?.();

  const stored = await client.list<Variable>(route`/environments/${environment.id}/variables`);
  const variables = Object.fromEntries(stored.map((variable) => [variable.name, "set"]));
  for (const unset of new Set(unsetVariables(project.target, { variables, shell: {} }).map((one) => one.name)))
    warn(`A run needs the variable ${unset}. Set it with \`soundstage env vars set ${unset}\`.`);
  printDone(
    options,
    { environment, version: version ?? null, scenario_set: set ?? null },
    `Pushed the environment ${environment.name}.`,
    version ? `Its code is ${version.id}${version.tag ? `, tagged ${version.tag}` : ""}.` : "",
    set ? describeSet(set) : "",
  );
}

export function declare(group: Command): void {
  const named = (usage: string, description: string): Command => withEnvironment(managing(group, usage, description));
  const nameOf = (typed: string | undefined, options: EnvironmentOptions): string =>
    typed ?? chosenEnvironment(options);

  named("create [name]", "create an empty environment, to set variables on before a push").action(
    async (typed, options) => {
      const name = nameOf(typed, options);
      const client = await connect(options);
      const existing = await client.find<Environment>(route`/environments/${name}`);
      const environment = existing ?? (await client.post<Environment>("/environments", { name }));
      printDone(
        options,
        environment,
        existing ? `The environment ${name} exists already.` : `Created the environment ${name}.`,
      );
    },
  );

  named("push [dir]", "send a project's config, datasets, code and scenarios")
    .option("--tag <tag>", "a name for this code version")
    .option("--force", "make the scenario set exactly the project's, dropping edits made elsewhere")
    .action(push);

  withEnvironment(group.command("image [dir]"))
    .description("add a target's own Dockerfile to the checkout of Soundstage that you deploy")
    .option("--into <checkout>", "that checkout (default: the one this command is in)")
    .action(async (dir, { env, target, into = built("..") }) => {
      const project = loadProject(dir ?? ".", { target, withoutScenarios: true });
      const { writeImage } = await import("../image/write-image.ts");
      const folder = await writeImage(project, env ?? environmentName(project), into);
      console.log(`Wrote ${plain(folder)}. Deploy with \`npm run deploy\`, and then run \`soundstage env push\`.`);
    });

  managing(group, "list", "list environments").action(async (options) => {
    const environments = await (await connect(options)).list<Environment>("/environments");
    printList(options, environments, COLUMNS, "There are no environments. Add one with `soundstage env push`.");
  });

  named("show [name]", "show an environment's config, newest code, variables and datasets").action(
    async (typed, options) => {
      const path = route`/environments/${nameOf(typed, options)}`;
      const client = await connect(options);
      const environment = await client.get<Environment>(path);
      const [versions, variables, datasets] = await Promise.all([
        client.list<CodeVersion>(`${path}/versions`, {}, 1),
        client.list<Variable>(`${path}/variables`),
        client.list<StoredDataset>(`${path}/datasets`),
      ]);
      const section = <Item>(items: Item[], columns: Columns<Item>): string =>
        items.length > 0 ? table(items, columns) : "";
      print(
        options,
        { ...environment, version: versions[0] ?? null, variables, datasets },
        details(environment, COLUMNS),
        section(versions, VERSION_COLUMNS),
        section(variables, VARIABLE_COLUMNS),
        section(datasets, DATASET_COLUMNS),
        environment.target ? plain(stringify(environment.target)).trimEnd() : "",
      );
    },
  );

  named("versions [name]", "list an environment's code versions, newest first").action(async (typed, options) => {
    const path = route`/environments/${nameOf(typed, options)}/versions`;
    const versions = await (await connect(options)).list<CodeVersion>(path);
    printList(options, versions, VERSION_COLUMNS, "There is no code yet. Add it with `soundstage env push`.");
  });

  named("delete [name]", "delete an environment, with all that belongs to it")
    .option("-y, --yes", "do not ask")
    .action(async (typed, options) => {
      const path = route`/environments/${nameOf(typed, options)}`;
      const client = await connect(options);
      const { id, name } = await client.get<Environment>(path);
      if (!options.yes) await confirm(`This deletes ${name}, with its code, variables, datasets, runs and triggers.`);
      await client.delete(path);
      printDone(options, { deleted: id }, `Deleted the environment ${name}.`);
    });

  declareVariables(group.command("vars").description("manage an environment's variables and secrets"));
}
