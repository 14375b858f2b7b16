import { isDeepStrictEqual } from "node:util";
import { type Records, WORLD } from "../../../core/schema/api/sdk.ts";
import type { Change } from "../../../core/schema/trace.ts";
import type { StateView } from "../../grading/evidence.ts";

/** The net effect on each record, which is known by its `id`. */
export function changesBetween(start: Records, end: Records): Change[] {
  return Object.keys({ ...start, ...end }).flatMap((collection) => {
    const byId = (records: Records) => new Map(records[collection]?.map((record) => [String(record.id), record]));
    const [was, is] = [byId(start), byId(end)];
    return [...new Set([...was.keys(), ...is.keys()])].flatMap((id): Change[] => {
      const [before, after] = [was.get(id) ?? null, is.get(id) ?? null];
      if (isDeepStrictEqual(before, after)) return [];
      const change = before ? (after ? "updated" : "deleted") : "created";
      return [{ service: WORLD, collection, id, change, before, after }];
    });
  });
}

export function viewOf(start: Records, end: Records, undone: Records): StateView {
  return {
    undone: () => changesBetween({}, undone),
    changes: () => changesBetween(start, end),
    collections: async () => Object.keys(end),
    async *records(_service, collection) {
      yield* end[collection] ?? [];
    },
  };
}
