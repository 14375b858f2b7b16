import { asMapping } from "../core/schema/where.ts";
import { collectionOf, type Effect } from "./tool.ts";
import type { World } from "./types.ts";

/** A call named a record that is not there. The agent is told, as a real service would tell it. */
export class Rejection extends Error {}

/** As JSON carries it, which is how it is stored. */
export function copy<Value>(value: Value): Value {
  const text = JSON.stringify(value, (_key, part) => (typeof part === "bigint" ? String(part) : part));
  return text === undefined ? (undefined as Value) : JSON.parse(text);
}

/** The world after a call. If one effect cannot happen, none does. */
export function withEffects(
  before: World,
  effects: Effect<unknown, unknown>[],
  input: unknown,
  output: unknown,
): World {
  const world = { ...before };
  for (const effect of effects) {
    if (effect.when && !effect.when(input, output)) continue;
    const name = collectionOf(effect);
    const records = world[name] ?? [];
    const find = (id: unknown) => records.find((record) => String(record.id) === String(id));
    if ("create" in effect) {
      const made: World[string][number] = copy(
        effect.record?.(input, output) ?? { ...asMapping(input), ...asMapping(output) },
      );
      for (let count = records.length + 1; made.id == null; count++)
        if (!find(`${name}_${count}`)) made.id = `${name}_${count}`;
      // A fixed stub gives every call the same id, and a second record must not hide behind the first.
      const { id } = made;
      for (let count = 2; find(made.id); count++) made.id = `${id}_${count}`;
      world[name] = [...records, made];
      continue;
    }
    const id = effect.id(input, output);
    const found = find(id);
    if (!found) throw new Rejection(`There is no ${id} in ${name}.`);
    const changed =
      "update" in effect
        ? [{ ...found, ...copy(effect.fields?.(input, output) ?? asMapping(input)), id: found.id }]
        : [];
    world[name] = records.flatMap((record) => (record === found ? changed : [record]));
  }
  return world;
}
