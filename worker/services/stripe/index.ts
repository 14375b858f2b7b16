import type { Service } from "../kit/service.ts";
import { app } from "./app.ts";
import { BLANKS } from "./blanks.ts";
import ENDPOINTS from "./endpoints.json" with { type: "json" };
import { StripeError } from "./errors.ts";
import { FIELDS } from "./fields.ts";
import { setUp } from "./state/index.ts";

const FAILURES: Record<number, [message: string, details: Record<string, string>]> = {
  401: ["Invalid API Key provided.", {}],
  402: ["Your card was declined.", { type: "card_error", code: "card_declined", decline_code: "generic_decline" }],
  404: ["No such resource.", { code: "resource_missing" }],
  429: ["Too many requests hit the API too quickly.", { code: "rate_limit" }],
};

export const stripe: Service = {
  name: "stripe",
  hosts: ["api.stripe.com", "files.stripe.com", "connect.stripe.com", "meter-events.stripe.com"],
  operations: Object.keys(ENDPOINTS),
  substitutes: {
    "charges.create": ["paymentIntents.create", "paymentIntents.confirm", "invoices.pay"],
    "paymentIntents.create": ["charges.create"],
    "subscriptions.cancel": ["customers.del"],
  },
  collections: Object.keys(BLANKS).filter((name) => !name.startsWith("_")),
  fields: FIELDS,
  settings: ["API_KEY", "WEBHOOK_URL", "WEBHOOK_SECRET"],
  app,
  setUp,

  failure(status, message) {
    const [usual, details] = FAILURES[status] ?? ["The request failed.", status >= 500 ? { type: "api_error" } : {}];
    return Response.json(new StripeError(status, message ?? usual, details).toBody(), { status });
  },
};
