import type { Command } from "commander";
import type { Environment } from "../../core/schema/api/environments.ts";
import type { RunPlan } from "../../core/schema/api/runs.ts";
import type { ScenarioSet } from "../../core/schema/api/scenario-sets.ts";
import { plural } from "../../core/schema/text.ts";
import { type Backend, reach } from "../backend.ts";
import { type Client, route } from "../client.ts";
import { limitOption, managing } from "../options.ts";
import { type Columns, details, print, printDone, printList } from "../output.ts";

/** Gives an environment's or a set's name for its id. */
export type NameOf = (id: string) => string;

/** What schedules, webhooks and notifications have in common: each is saved by name, and has a history. */
export interface TriggerKind<Item, Event> {
  noun: string;
  columns(nameOf: NameOf, backend: Backend): Columns<Item>;
  history: { name: string; columns: Columns<Event> };
}

async function namesOn(client: Client): Promise<NameOf> {
  const lists = await Promise.all([
    client.list<Environment>("/environments"),
    client.list<ScenarioSet>("/scenario-sets"),
  ]);
  const names = new Map(lists.flat().map(({ id, name }) => [id, name]));
  return (id) => names.get(id) ?? id;
}

export function describePlan(
  { environment_id, scenario_set_id, version_id, tags, trials, strict }: RunPlan,
  nameOf: NameOf,
): string {
  return [
    `${nameOf(scenario_set_id)} on ${nameOf(environment_id)}${version_id ? `@${version_id}` : ""}`,
    ...(tags.length > 0 ? [`tagged ${tags.join(" or ")}`] : []),
    ...(trials > 1 ? [plural(trials, "trial")] : []),
    ...(strict ? ["strict"] : []),
  ].join(", ");
}

export async function describeTrigger<Item, Event>(
  kind: TriggerKind<Item, Event>,
  item: Item,
  backend: Backend,
): Promise<string> {
  return details(item, kind.columns(await namesOn(backend.client), backend));
}

/** Declares `list`, `show`, the history and `delete`. */
export function declareTrigger<Item, Event>(group: Command, kind: TriggerKind<Item, Event>): void {
  const { noun, history } = kind;
  const collection = `/${noun}s`;
  const pathOf = (name: string): string => collection + route`/${name}`;

  managing(group, "list", `list ${noun}s`).action(async (options) => {
    const backend = await reach(options);
    const columns = kind.columns(await namesOn(backend.client), backend);
    const ifNone = `There are no ${noun}s. Add one with \`soundstage ${noun}s create\`.`;
    printList(options, await backend.client.list<Item>(collection), columns, ifNone);
  });

  managing(group, "show <name>", `show a ${noun}`).action(async (name: string, options) => {
    const backend = await reach(options);
    const item = await backend.client.get<Item>(pathOf(name));
    print(options, item, await describeTrigger(kind, item, backend));
  });

  managing(group, `${history.name} <name>`, `list a ${noun}'s ${history.name}, newest first`)
    .addOption(limitOption(20))
    .action(async (name: string, options) => {
      const { client } = await reach(options);
      const events = await client.list<Event>(`${pathOf(name)}/${history.name}`, {}, options.limit);
      printList(options, events, history.columns, `There are no ${history.name} yet.`);
    });

  managing(group, "delete <name>", `delete a ${noun}, with its history`).action(async (name: string, options) => {
    await (await reach(options)).client.delete(pathOf(name));
    printDone(options, { deleted: name }, `Deleted the ${noun} ${name}.`);
  });
}
