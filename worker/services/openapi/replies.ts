import type { Api } from "../../../core/openapi/api.ts";
import type { Mapping } from "../../../core/openapi/document.ts";
import type { Operation } from "../../../core/openapi/operations.ts";
import { successOf } from "../../../core/openapi/operations.ts";
import { listIn, type Role, wrapperIn } from "../../../core/openapi/resources.ts";
import { asMapping } from "../../../core/schema/where.ts";
import type { ServiceRequest } from "../kit/request.ts";
import { envelopeOf, type Page } from "./listing.ts";
import { complete, sample } from "./sample.ts";

/** The ways of answering one request, in the shape that the spec gives its success. */
export interface Replies {
  reply(value: unknown, status?: number, headers?: Record<string, string>): Response;
  /** The spec's example, or else a sample. The call is marked as improvised. */
  example(): unknown;
  /** A record without its write-only fields. */
  shown(record: Mapping): Mapping;
  replyWith(record: Mapping, status?: number): Response;
  replyWithPage(page: Page): Response;
  replyWithAll(records: Mapping[]): Response;
}

export function repliesFor(api: Api, operation: Operation, { call }: ServiceRequest["env"], now: Date): Replies {
  const { document } = api;
  const { verb, resource } = api.roles.get(operation) as Role;
  const { collection } = resource;
  const success = successOf(operation);
  const fields = document.properties(resource.schema);

  const reply = (value: unknown, status = operation.status, headers?: Record<string, string>): Response => {
    if (value === undefined || [204, 205, 304].includes(status)) return new Response(null, { status });
    const isText = typeof value === "string" && success && !success.type.includes("json");
    return isText
      ? new Response(value, { status, headers: { "content-type": success.type } })
      : Response.json(value, { status, headers });
  };
  const example = (): unknown => {
    call.improvised("example");
    if (success?.example === undefined && !success?.schema) return undefined;
    return success.example ?? sample(document, success.schema, now);
  };
  const shown = (record: Mapping): Mapping =>
    Object.fromEntries(Object.entries(record).filter(([key]) => !document.flatten(fields[key]).writeOnly));
  const fitted = (schema: unknown, record: Mapping): Mapping => {
    const { additionalProperties, properties } = document.flatten(schema);
    const entries = Object.entries(shown(record));
    return Object.fromEntries(
      entries.filter(([key]) => additionalProperties !== false || key in asMapping(properties)),
    );
  };
  const replyWith = (record: Mapping, status?: number): Response => {
    if (!success?.schema) return reply(success || verb !== "delete" ? shown(record) : undefined, status);
    if (document.flatten(success.schema).type !== "object") return reply(example(), status);
    const key = wrapperIn(document, success.schema, collection);
    const isDone = Object.keys(document.properties(success.schema)).filter(
      (name) => /^(ok|success|deleted)$/.test(name) && !(name in fields),
    );
    const known = {
      ...Object.fromEntries(isDone.map((name) => [name, true])),
      ...(key ? { [key]: fitted(document.properties(success.schema)[key], record) } : fitted(success.schema, record)),
    };
    return reply(complete(document, success.schema, known, now), status);
  };
  const list = listIn(document, success?.schema, collection);
  const replyWithPage = (page: Page): Response => {
    const items = page.items.map((record) => fitted(list?.item, record));
    const body = list?.keys.length ? envelopeOf(document, success?.schema, list.keys, { ...page, items }, now) : items;
    return reply(body, operation.status, page.next ? { link: `<${page.next}>; rel="next"` } : undefined);
  };
  const replyWithAll = (items: Mapping[]): Response =>
    list || !success?.schema
      ? replyWithPage({
          items,
          total: items.length,
          limit: items.length,
          offset: 0,
          number: 1,
          cursor: null,
          next: null,
        })
      : reply(example());
  return { reply, example, shown, replyWith, replyWithPage, replyWithAll };
}
