import { z } from "zod";
import { isObject } from "../../../http/exact-json.ts";
import { attempt, badJson, SalesforceError } from "../errors.ts";
import { ok, type Reply, type RestRequest, type Route, undoneIf } from "./route.ts";

const Part = z.object({ method: z.string(), url: z.string() });
const Composite = z.object({
  allOrNone: z.boolean().optional(),
  compositeRequest: z
    .array(
      Part.extend({
        referenceId: z.string().regex(/^\w+$/),
        body: z.unknown().optional(),
        httpHeaders: z.record(z.string(), z.string()).optional(),
      }),
    )
    .max(25),
});
const Batch = z.object({
  haltOnError: z.boolean().optional(),
  batchRequests: z.array(Part.extend({ richInput: z.unknown().optional() })).max(25),
});

const failed = ({ status }: Reply): boolean => status >= 300;
const halted = (message: string): SalesforceError => new SalesforceError("PROCESSING_HALTED", message);

function parse<Shape extends z.ZodType>(shape: Shape, body: unknown): z.output<Shape> {
  const parsed = shape.safeParse(body);
  if (parsed.success) return parsed.data;
  throw badJson(`${parsed.error.issues[0]?.path.join(".")}: ${parsed.error.issues[0]?.message}`);
}

/** Fills in each `@{earlier.records[0].Id}`. */
function resolve(value: unknown, earlier: Map<string, unknown>): unknown {
  if (Array.isArray(value)) return value.map((item) => resolve(item, earlier));
  if (isObject(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, resolve(item, earlier)]));
  if (typeof value !== "string") return value;
  return value.replace(/@\{([^{}]+)\}/g, (_, path: string) => {
    const [name = "", ...steps] = path.match(/\w+/g) ?? [];
    const found = steps.reduce<unknown>((at, step) => Object(at)[step], earlier.get(name));
    if (found === undefined) throw halted(`Invalid reference specified. No value for ${path} found in ${name}.`);
    return String(found ?? "");
  });
}

function composite({ org, body, dispatch }: RestRequest): Reply {
  const { allOrNone = false, compositeRequest: parts } = parse(Composite, body);
  if (new Set(parts.map(({ referenceId }) => referenceId)).size < parts.length) throw badJson("Duplicate referenceId");
  const work = (): Reply[] => {
    const earlier = new Map<string, unknown>();
    const replies: Reply[] = [];
    for (const part of parts) {
      if (allOrNone && replies.some(failed)) break;
      const reply = attempt(() => {
        Object.assign(part, { url: resolve(part.url, earlier), body: resolve(part.body, earlier) });
        return dispatch(part.method, part.url, part.body, part.httpHeaders);
      });
      if (!(reply instanceof SalesforceError) && !failed(reply)) earlier.set(part.referenceId, reply.body);
      replies.push(reply instanceof SalesforceError ? { status: 400, body: reply.toBody() } : reply);
    }
    return replies;
  };
  // A collection answers 200 even when some of its records failed.
  const spoils = (reply: Reply): boolean =>
    failed(reply) || (Array.isArray(reply.body) && reply.body.some((item) => item?.success === false));
  const isUndone = (all: Reply[]): boolean => allOrNone && all.some(spoils);
  const replies = undoneIf(org, work, isUndone);
  const undone: Reply = {
    status: 400,
    body: halted("The transaction was rolled back since another operation in the same transaction failed.").toBody(),
  };
  const compositeResponse = parts.map(({ referenceId }, at) => {
    const own = replies[at];
    const reply = own && (spoils(own) || !isUndone(replies)) ? own : undone;
    return { body: reply.body ?? null, httpHeaders: reply.headers ?? {}, httpStatusCode: reply.status, referenceId };
  });
  return { ...ok({ compositeResponse }), resolved: { compositeRequest: parts } };
}

export const batchUrl = (url: string): string => url.replace(/^\/?(services\/data\/)?/, "/services/data/");

function batch({ body, dispatch }: RestRequest): Reply {
  const { haltOnError, batchRequests } = parse(Batch, body);
  let hasErrors = false;
  const results = batchRequests.map(({ method, url, richInput }) => {
    if (hasErrors && haltOnError)
      return {
        statusCode: 412,
        result: [{ errorCode: "BATCH_PROCESSING_HALTED", message: "Batch processing halted per request" }],
      };
    const reply = dispatch(method, batchUrl(url), richInput);
    hasErrors ||= failed(reply);
    return { statusCode: reply.status, result: reply.body ?? null };
  });
  return ok({ hasErrors, results });
}

export const COMPOSITE_ROUTES: Route[] = [
  { operation: "composite", method: "POST", path: "/composite", serve: composite },
  { operation: "composite.batch", method: "POST", path: "/composite/batch", serve: batch },
];
