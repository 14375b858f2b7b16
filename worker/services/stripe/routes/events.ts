import { fitsGlob } from "../../../../core/schema/glob.ts";
import type { WebhookEndpoint } from "../entities.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing, PAGING, page } from "../paging.ts";
import * as p from "../params.ts";

/** Stripe shows a secret only when the endpoint is created. */
const withoutSecret = ({ secret, ...endpoint }: WebhookEndpoint): object => endpoint;

const details = { description: p.note, metadata: p.metadata };

export const events: Operations = {
  "events.retrieve": retrieval("events"),
  "events.list": listing("events", { created: p.range, type: p.text, types: p.listOf(p.text) }, "delivery_success", {
    type: (event, pattern) => fitsGlob(pattern, event.type),
    types: (event, types) => types.includes(event.type),
  }),

  "webhookEndpoints.create": operation(
    {
      ...details,
      url: p.required(p.url),
      enabled_events: p.required(p.listOf(p.text)),
      api_version: p.text,
      connect: p.offOnly,
    },
    "",
    (account, { connect, ...params }) => {
      const secret = `whsec_${account.context.randomId(32)}`;
      return account.save("webhook_endpoints", account.make("webhook_endpoints", { ...params, secret }));
    },
  ),
  "webhookEndpoints.retrieve": operation({}, "", (account, _params, id) =>
    withoutSecret(account.find("webhook_endpoints", id)),
  ),
  "webhookEndpoints.update": operation(
    { ...details, url: p.url, enabled_events: p.listOf(p.text), disabled: p.flag },
    "",
    (account, { disabled, ...params }, id) => {
      const status = disabled === undefined ? undefined : disabled ? "disabled" : "enabled";
      return withoutSecret(account.update("webhook_endpoints", id, { ...params, status }));
    },
  ),
  "webhookEndpoints.del": operation({}, "", (account, _params, id) => account.remove("webhook_endpoints", id)),
  "webhookEndpoints.list": operation(PAGING, "", (account, params) => {
    const list = page(account, "webhook_endpoints", params, account.all("webhook_endpoints"));
    return { ...list, data: list.data.map(withoutSecret) };
  }),
};
