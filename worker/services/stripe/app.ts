import { createApp } from "../kit/app.ts";
import { Unsupported } from "../kit/errors.ts";
import { bodyText, credentialsOf, type ServiceRequest } from "../kit/request.ts";
import { invalid, StripeError } from "./errors.ts";
import { decodeForm } from "./form.ts";
import { performOnce } from "./idempotency.ts";
import { prepare } from "./perform.ts";
import { API_VERSION } from "./present.ts";
import { findRoute } from "./router.ts";

export function authenticate(c: ServiceRequest): void {
  const key = c.env.context.config.API_KEY;
  if (key && !credentialsOf(c).includes(String(key))) throw new StripeError(401, "Invalid API Key provided.");
}

export const unsupportedError = (what: string): StripeError => invalid(`Soundstage's Stripe does not support ${what}.`);

function serve(c: ServiceRequest): Response {
  const { context, call } = c.env;
  const { method } = c.req;
  const { pathname: path, searchParams } = new URL(c.req.url);
  const route = findRoute(method, path);
  if (route === "none") throw new StripeError(404, `Unrecognized request URL (${method}: ${path}).`);
  if (route === "unknown") throw new Unsupported(`${method} ${path}`);

  const body = bodyText(c);
  const isForm = !body || !/json|multipart/.test(c.req.header("content-type") ?? "");
  const prepared = prepare(route, decodeForm([...searchParams, ...new URLSearchParams(isForm ? body : "")]));
  call.identify(route.name, prepared.args);
  authenticate(c);
  if (c.req.header("stripe-account") || c.req.header("stripe-context")) throw new Unsupported("connected accounts");
  if (!isForm && path.startsWith("/v1/") && route.name !== "files.create") {
    throw invalid("Invalid request (check that your POST content type is application/x-www-form-urlencoded).");
  }

  const id = `req_${context.randomId(14)}`;
  const version = c.req.header("stripe-version");
  const idempotencyKey = method === "POST" ? c.req.header("idempotency-key") : undefined;
  const outcome = performOnce(context, { id, path, version, idempotencyKey }, prepared);
  const headers = {
    "request-id": id,
    "stripe-version": version ?? API_VERSION,
    ...(idempotencyKey && { "idempotency-key": idempotencyKey, "original-request": outcome.replayOf ?? id }),
    ...(outcome.replayOf && { "idempotent-replayed": "true" }),
  };
  return Response.json(outcome.body, { status: outcome.status, headers });
}

export const app = createApp({
  errorClass: StripeError,
  errorReply: (error) =>
    Response.json(error.toBody(), { status: error.status, headers: { "stripe-should-retry": "false" } }),
  unsupportedError,
}).all("*", serve);
