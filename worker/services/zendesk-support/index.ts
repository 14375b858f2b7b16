import { operationsOf } from "../kit/routes.ts";
import type { Service } from "../kit/service.ts";
import { openAccount } from "./account.ts";
import { app, ROUTES } from "./app.ts";
import { FIELDS } from "./fields.ts";
import { fillAccount } from "./starting-state.ts";

const FAILURES: Record<number, [error: string, description: string]> = {
  401: ["Couldn't authenticate you", "The credentials were not accepted"],
  403: ["Forbidden", "You do not have access to this page"],
  404: ["RecordNotFound", "Not found"],
  409: ["UpdateConflict", "The record was changed by another request"],
  422: ["RecordInvalid", "Record validation errors"],
  429: ["APIRateLimitExceeded", "Number of allowed API requests per minute exceeded"],
  503: ["ServiceUnavailable", "The service is unavailable"],
};

export const zendeskSupport: Service = {
  name: "zendesk-support",
  hosts: ["*.zendesk.com"],
  operations: [...operationsOf(ROUTES), "oauth.token"],
  substitutes: {
    "tickets.update": ["tickets.merge"],
    "users.create": ["users.createOrUpdate"],
    "users.update": ["users.createOrUpdate"],
    "organizations.create": ["organizations.createOrUpdate"],
    "organizations.update": ["organizations.createOrUpdate"],
  },
  handshakes: ["oauth.token"],
  collections: [
    "tickets",
    "comments",
    "audits",
    "users",
    "organizations",
    "groups",
    "group_memberships",
    "ticket_fields",
  ],
  fields: FIELDS,
  settings: ["API_TOKEN", "ASSIGN_TICKETS_UPON_SOLVE"],
  app,

  failure(status, message) {
    const [error, description] = FAILURES[status] ?? [
      status < 500 ? "BadRequest" : "InternalError",
      "The request failed",
    ];
    return Response.json({ error, description: message ?? description }, { status });
  },

  setUp: (context, state) => fillAccount(openAccount(context), state),
};
