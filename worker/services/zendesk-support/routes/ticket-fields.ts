import { route } from "../../kit/routes.ts";
import { type Desk, find } from "../desk.ts";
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

function allFields({ fields }: Desk): (Json & { id: Id })[] {
  const system = SYSTEM.map(([type, title, values], at) => ({
    ...{ id: FIRST_SYSTEM_FIELD + at, type, title, active: true, removable: false, required: type === "assignee" },
    system_field_options: values?.map((value) => ({ name: value[0]?.toUpperCase() + value.slice(1), value })),
  }));
  return [...system, ...fields.all().map((field) => ({ ...field }))];
}

export const ticketFields: Route[] = [
  route("ticketfields.list", "GET ticket_fields", PAGING, (asked) =>
    showPage(asked, "ticket_fields", allFields(asked.desk)),
  ),
  route("ticketfields.count", "GET ticket_fields/count", [], (asked) => showCount(asked, allFields(asked.desk))),
  route("ticketfields.show", "GET ticket_fields/:id", [], (asked) => {
    const field = allFields(asked.desk).find(({ id }) => id === asked.id);
    if (!field) throw notFound();
    return showOne(asked, "ticket_fields", field);
  }),
  route("ticketfields.listOptions", "GET ticket_fields/:id/options", [], ({ desk, id }) => ({
    custom_field_options: find(desk.fields, id).custom_field_options ?? [],
  })),
];
