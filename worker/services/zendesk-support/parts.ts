import { asMapping } from "../../../core/schema/where.ts";
import type { Operation } from "../kit/service.ts";
import { type Json, toId } from "./entities.ts";

const SINGLE: Record<string, string> = {
  showMany: "show",
  createMany: "create",
  updateMany: "update",
  createOrUpdateMany: "createOrUpdate",
  deleteMany: "delete",
  destroyMany: "delete",
  bulkDelete: "delete",
};

/** The calls inside a batch, each with the arguments that it would have alone. `idOf` finds a record by its external id. */
export function partsOf(batch: string, args: Json, idOf: (kind: string, externalId: string) => unknown): Operation[] {
  const [kind = "", name = ""] = batch.split(".");
  if (!Object.hasOwn(SINGLE, name)) return [];
  const [operation, one] = [`${kind}.${SINGLE[name]}`, kind.slice(0, -1)];
  const externalIds = args.external_ids === undefined ? undefined : String(args.external_ids).split(",");
  const ids = externalIds?.map((external) => idOf(kind, external)) ?? args.ids;
  if (Array.isArray(ids) && !name.startsWith("create"))
    return [...new Set(ids)].map((id) => ({ operation, args: { ...(one in args && { [one]: args[one] }), id } }));
  const listed = args[kind];
  return (Array.isArray(listed) ? listed : []).map(asMapping).map((record) => {
    if (name !== "updateMany") return { operation, args: { [one]: record } };
    const { id, ...change } = record;
    return {
      operation,
      args: { [one]: change, id: id == null ? idOf(kind, String(record.external_id)) : toId(String(id)) },
    };
  });
}
