import type { Query } from "@jetstreamapp/soql-parser-js";
import { messageOf } from "../../../../core/schema/error.ts";
import { malformedQuery } from "../errors.ts";

let parseQuery: ((soql: string) => Query) | undefined;

/** The parser takes a quarter of a second to build its grammar, so it is loaded by the first request that may query. */
export async function loadParser(): Promise<void> {
  parseQuery ??= (await import("@jetstreamapp/soql-parser-js")).parseQuery;
}

export function parseSoql(soql: string): Query {
  if (!parseQuery) throw new Error("the SOQL parser has not been loaded");
  try {
    return parseQuery(soql);
  } catch (error) {
    const message = messageOf(error);
    const token = /but found:? (?:--> )?('.*')/s.exec(message)?.[1];
    throw malformedQuery(token ? `unexpected token: ${token}` : message.slice(0, 200));
  }
}
