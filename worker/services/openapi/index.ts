import { STATUS_CODES } from "node:http";
import { Hono } from "hono";
import { type Api, factsOf, TOKEN_OPERATION } from "../../../core/openapi/api.ts";
import { asList } from "../../../core/openapi/document.ts";
import type { Operation } from "../../../core/openapi/operations.ts";
import { messageOf } from "../../../core/schema/error.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { plainFailure } from "../../http/failure.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";
import type { Service, ServiceEnv } from "../kit/service.ts";
import { isTokenRequest, tokenReply } from "../kit/token.ts";
import { callsIn } from "./batch.ts";
import { readRequest, requireValid } from "./request.ts";
import { sample } from "./sample.ts";
import { serve } from "./serve.ts";
import { setUp } from "./starting-state.ts";

/** An error in the spec's own shape, with the message put wherever that has a place for one. */
function failure(
  { document, roles }: Api,
  status: number,
  message = STATUS_CODES[status] ?? "",
  operation?: Operation,
): Response {
  const operations = [...(operation ? [operation] : []), ...roles.keys()];
  const schema = [String(status), "default", "400", "404", "422"]
    .map(
      (key) =>
        operations.find(
          ({ responses, status: success }) => responses[key]?.schema && (key !== "default" || success in responses),
        )?.responses[key]?.schema,
    )
    .find(Boolean);
  let hasMessage = false;
  const fill = (value: unknown, key: string): unknown => {
    if (Array.isArray(value))
      return asList(value)
        .slice(0, 1)
        .map((item) => fill(item, key));
    if (isMapping(value))
      return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, fill(inner, name)]));
    if (typeof value === "number" && /status|code/i.test(key)) return status;
    if (typeof value !== "string" || !/message|detail|description|reason|msg|^errors?$/i.test(key)) return value;
    hasMessage = true;
    return message;
  };
  const body = schema ? fill(sample(document, schema, new Date()), "") : undefined;
  if (!isMapping(body)) return plainFailure(status, message);
  return Response.json(hasMessage ? body : { ...body, message }, { status });
}

/** A fake of any API that has a spec. */
export function openApiService(name: string, api: Api): Service {
  const app = new Hono<ServiceEnv>()
    .onError((error) => new Response(messageOf(error), { status: 500 }))
    .all("*", async (c) => {
      const { context, call } = c.env;
      if (isTokenRequest(c)) {
        call.identify(TOKEN_OPERATION, {});
        return tokenReply(context);
      }
      const request = await readRequest(api, c);
      const { body, query, path } = request ?? {};
      const given = isMapping(body) || body === undefined ? asMapping(body) : { body };
      const called = request?.operation.name ?? "unknown";
      const parts = request ? callsIn(api, request) : [];
      // When a list is sent to the path for one record, the call itself counts as the first item, so that each item
      // counts once.
      const own = parts[0]?.operation === called ? parts.shift()?.args : {};
      call.contains(parts);
      call.identify(called, { ...query, ...given, ...own, ...path });
      try {
        if (!request) throw new Unsupported(`${c.req.raw.method} ${c.req.path}, which is not in the spec`);
        requireValid(api, request, c);
        return context.store.atomically(() => serve(api, request, c));
      } catch (error) {
        if (error instanceof ServiceError) return failure(api, error.status, error.message, request?.operation);
        if (!(error instanceof Unsupported)) throw error;
        call.unsupported(error.message);
        return failure(api, request ? 400 : 404, `Soundstage does not support ${error.message}.`, request?.operation);
      }
    });
  return {
    ...factsOf(name, api),
    app,
    failure: (status, message) => failure(api, status, message),
    setUp: (context, state) => setUp(api, context, state),
  };
}
