import { isObject, type JsonObject, type Leaf, parseExact, textOf, visitLeaves } from "../../../http/exact-json.ts";
import type { ServiceContext } from "../../kit/service.ts";
import { illegalArgument, indexNotFound } from "../errors.ts";
import { readObject, toText } from "../input.ts";
import { resolveIndices } from "../store/catalog.ts";
import { findDocument } from "../store/documents.ts";
import { toLeaf } from "./clause.ts";
import { innerQueries } from "./query.ts";

/** Replaces each lookup in a `terms` query by the values that it names, in place, since lowering cannot wait for them. */
export async function fetchLookups(context: ServiceContext, ...queries: unknown[]): Promise<void> {
  for (let level = queries; level.length > 0; level = level.flatMap(innerQueries)) {
    for (const query of level) {
      const terms = isObject(query) && isObject(query.terms) ? query.terms : {};
      for (const [field, lookup] of Object.entries(terms))
        if (isObject(lookup)) terms[field] = await valuesAt(context, lookup);
    }
  }
}

async function valuesAt(context: ServiceContext, lookup: JsonObject): Promise<Leaf[]> {
  const options = readObject(lookup, "terms_lookup", { served: "index id path routing" });
  const missing = ["index", "id", "path"].filter((key) => options[key] === undefined);
  if (missing.length > 0) throw illegalArgument(`Required [${missing.join(", ")}]`);
  const [name, path] = [toText(options.index, "index"), toText(options.path, "path")];
  const [index, other] = resolveIndices(context, name);
  if (!index) throw indexNotFound(name);
  if (other)
    throw illegalArgument(`[${name}] has more than one index associated with it, can't execute a single index op`);
  const document = await findDocument(context, index, textOf(toLeaf(options.id, "terms")));
  const values: Leaf[] = [];
  visitLeaves(parseExact(document?.source ?? "{}") as object, (own, leaf) => {
    if (own === path) values.push(leaf);
    return undefined;
  });
  return values;
}
