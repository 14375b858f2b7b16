import { z } from "zod";
import { isMapping } from "../../../core/schema/where.ts";
import { bodyText, formFields, type ServiceRequest } from "../kit/request.ts";
import type { Json } from "./entities.ts";
import { explained, SlackError } from "./errors.ts";
import type { Workspace } from "./workspace.ts";

// An argument has the same type in every method that takes it.
const FLAGS = [
  ...(["as_user", "exclude_archived", "force", "full", "highlight", "include_all_metadata", "include_count"] as const),
  ...([
    "include_disabled",
    "include_labels",
    "include_locale",
    "include_num_members",
    "include_users",
    "inclusive",
  ] as const),
  ...([
    "is_private",
    "link_names",
    "mrkdwn",
    "prevent_creation",
    "reply_broadcast",
    "return_im",
    "unfurl_links",
  ] as const),
  "unfurl_media",
] as const;
const NUMBERS = ["count", "limit", "page", "post_at"] as const;
const STRUCTURES = ["attachments", "blocks", "chunks", "metadata", "profile", "unfurls"] as const;

type TypeOf<Name> = Name extends (typeof FLAGS)[number]
  ? boolean
  : Name extends (typeof NUMBERS)[number]
    ? number
    : Name extends (typeof STRUCTURES)[number]
      ? unknown
      : string;

export type Args<Needed extends string, Optional extends string = never> = { [Name in Needed]: TypeOf<Name> } & {
  [Name in Optional]?: TypeOf<Name>;
};

export interface Method {
  needed: readonly string[];
  optional: readonly string[];
  serve(args: Json, workspace: Workspace): Json;
}

export function method<const Needed extends string = never, const Optional extends string = never>(
  needed: readonly Needed[],
  optional: readonly Optional[],
  serve: (args: Args<NoInfer<Needed>, NoInfer<Optional>>, workspace: Workspace) => Json,
): Method {
  return { needed, optional, serve: serve as Method["serve"] };
}

const isIn = (names: readonly string[], name: string): boolean => names.includes(name);

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A form carries only text. What cannot be given its type stays as it is, for `checkArguments` to reject. */
function typed(name: string, value: unknown): unknown {
  if (isIn(STRUCTURES, name)) return typeof value === "string" ? parseJson(value) : value;
  if (isIn(FLAGS, name)) return z.stringbool().safeParse(String(value)).data ?? value;
  if (isIn(NUMBERS, name)) return /^\d+(\.\d+)?$/.test(String(value)) ? Math.floor(Number(value)) : value;
  if (name !== "users") return typeof value === "object" ? value : String(value);
  const list = typeof value === "string" && value.startsWith("[") ? parseJson(value) : value;
  return String(list);
}

export function typeArguments(given: Json): Json {
  const isGiven = ([name, value]: [string, unknown]): boolean =>
    value !== null && (value !== "" || ["text", "topic", "purpose", "name", "channel", "value"].includes(name));
  const entries = Object.entries(given).filter(isGiven);
  return Object.fromEntries(entries.map(([name, value]) => [name, typed(name, value)]));
}

/** Arguments from the query and from a form or JSON body. A body that cannot be read gives a `problem`. */
export async function readArguments(c: ServiceRequest): Promise<{ args: Json; problem?: SlackError }> {
  const query = Object.fromEntries(new URL(c.req.url).searchParams);
  const failed = (code: string): { args: Json; problem: SlackError } => ({
    args: typeArguments(query),
    problem: new SlackError(code),
  });
  if (c.req.header("content-type")?.includes("json")) {
    const body = parseJson(bodyText(c) || "{}");
    if (isMapping(body)) return { args: typeArguments({ ...query, ...body }) };
    return failed(typeof body === "string" ? "invalid_json" : "json_not_object");
  }
  const fields = await formFields(c).catch(() => undefined);
  return fields ? { args: typeArguments({ ...query, ...Object.fromEntries(fields) }) } : failed("invalid_form_data");
}

export function checkArguments(args: Json, needed: readonly string[]): void {
  const reasons = needed.filter((name) => args[name] === undefined).map((name) => `missing required field: ${name}`);
  for (const [name, value] of Object.entries(args)) {
    const type = isIn(FLAGS, name) ? "boolean" : isIn(NUMBERS, name) ? "number" : "string";
    if (!isIn(STRUCTURES, name) && typeof value !== type)
      reasons.push(`must provide a ${type} [json-pointer:/${name}]`);
  }
  if (reasons.length > 0) throw explained("invalid_arguments", ...reasons);
}
