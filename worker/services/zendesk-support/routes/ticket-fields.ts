import { route } from "../../kit/routes.ts";
import { type Account, find } from "../account.ts";
import { FIRST_SYSTEM_FIELD, type Id, type Json, PRIORITIES, STATUSES, TYPES } from "../entities.ts";
import { notFound } from "../errors.ts";
import { PAGING } from "../paging.ts";
import type { Route } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";

const SYSTEM: [type: string, title: string, values?: readonly string[]][] = [
  ["subject", "Subject"],
  ["description", "Description"],
  ["status", "Status", STATUSES.slice(1, -1)],
  ["tickettype", "Type", TYPES],
  ["priority", "Priority", PRIORITIES],
  ["group", "Group"],
  ["assignee", "Assignee"],
];

function allFields({ fields }: Account): (Json & { id: Id })[] {
  const system = SYSTEM.map(([type, title, values], at) => ({
    ...{ id: FIRST_SYSTEM_FIELD + at, type, title, active: true, removable: false, required: type === "assignee" },
    system_field_options: values?.map((value) => ({ name: value[0]?.toUpperCase() + value.slice(1), value })),
  }));
  return [...system, ...fields.all().map((field) => ({ ...field }))];
}

export const ticketFields: Route[] = [
  route("ticketfields.list", "GET ticket_fields", PAGING, (request) =>
    showPage(request, "ticket_fields", allFields(request.account)),
  ),
  route("ticketfields.count", "GET ticket_fields/count", [], (request) =>
    showCount(request, allFields(request.account)),
  ),
  route("ticketfields.show", "GET ticket_fields/:id", [], (request) => {
    const field = allFields(request.account).find(({ id }) => id === request.id);
    if (!field) throw notFound();
    return showOne(request, "ticket_fields", field);
  }),
  route("ticketfields.listOptions", "GET ticket_fields/:id/options", [], ({ account, id }) => ({
    custom_field_options: find(account.fields, id).custom_field_options ?? [],
  })),
];
