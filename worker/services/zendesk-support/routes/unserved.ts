import { route } from "../../kit/routes.ts";
import type { Route } from "../route.ts";

/** node-zendesk's clients, by their paths, whose usual five operations are all refused. */
const RESOURCES = {
  automations: "automations",
  brands: "brand",
  macros: "macros",
  organization_fields: "organizationfields",
  requests: "requests",
  satisfaction_ratings: "satisfactionratings",
  suspended_tickets: "suspendedtickets",
  ticket_forms: "ticketforms",
  triggers: "triggers",
  user_fields: "userfields",
  views: "views",
  webhooks: "webhooks",
};

/** Real operations that are refused. They are named so that a check can say that one was not called. */
export const unserved: Route[] = [
  ...Object.entries(RESOURCES).flatMap(([path, client]) => [
    route(`${client}.list`, `GET ${path}`),
    route(`${client}.create`, `POST ${path}`),
    route(`${client}.show`, `GET ${path}/:id`),
    route(`${client}.update`, `PUT ${path}/:id`),
    route(`${client}.delete`, `DELETE ${path}/:id`),
  ]),
  route("macros.list", "GET macros/active"),
  route("macros.apply", "GET macros/:id/apply"),
  route("macros.applyTicket", "GET tickets/:id/macros/:macro_id/apply"),
  route("views.tickets", "GET views/:id/tickets"),
  route("views.execute", "GET views/:id/execute"),
  route("tickets.listRecent", "GET tickets/recent"),
  route("tickets.listMetrics", "GET tickets/:id/metrics"),
  route("tickets.markAsSpam", "PUT tickets/:id/mark_as_spam"),
  route("ticketexport.exportCursor", "GET incremental/tickets/cursor"),
  route("ticketaudits.listAll", "GET ticket_audits"),
  route("ticketfields.create", "POST ticket_fields"),
  route("ticketfields.update", "PUT ticket_fields/:id"),
  route("ticketfields.delete", "DELETE ticket_fields/:id"),
  route("attachments.upload", "POST uploads"),
  route("users.merge", "PUT users/:id/merge"),
  route("users.password", "PUT users/:id/password"),
  route("useridentities.update", "PUT users/:user_id/identities/:id"),
  route("useridentities.verify", "PUT users/:user_id/identities/:id/verify"),
  route("useridentities.requestVerification", "PUT users/:user_id/identities/:id/request_verification"),
];
