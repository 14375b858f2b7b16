import type { z } from "zod";
import type { StartingState } from "../kit/service.ts";
import { dangling, type Place, parseRecord, requireFields, StateMistake } from "../kit/starting-state.ts";
import type { Collection } from "../kit/store.ts";
import { type Account, DEFAULT_AGENT, find } from "./account.ts";
import { addAudit, commentsOn, newComment, VIA_API } from "./comments.ts";
import { type Id, type Json, type Stamped, toId, toTime } from "./entities.ts";
import { ZendeskError } from "./errors.ts";
import {
  activeGroups,
  addMembership,
  blankGroup,
  blankOrganization,
  blankUser,
  checkOrganization,
  checkUser,
  groupsOf,
  isAgent,
  organizationOfEmail,
  personId,
} from "./people.ts";
import * as shapes from "./state-shapes.ts";
import { blankTicket, checkProblem, withFields } from "./tickets.ts";

type GivenTicket = z.output<typeof shapes.TicketShape>;
type GivenComment = z.output<typeof shapes.CommentShape>;

const REFERENCES = {
  users: ["requester_id", "submitter_id", "assignee_id", "author_id", "user_id"],
  groups: ["group_id", "default_group_id"],
  organizations: ["organization_id"],
  tickets: ["ticket_id"],
};

function checkReferences(account: Account, record: Json, place: Place): void {
  for (const name of ["users", "groups", "organizations", "tickets"] as const) {
    for (const field of REFERENCES[name]) {
      const id = record[field] as Id | null | undefined;
      if (id === undefined || id === null || account[name].get(id)) continue;
      throw dangling(
        [...place, field],
        id,
        name,
        account[name].all().map((one) => one.id),
      );
    }
  }
}

/** Turns an error that the API would give into a `StateMistake` at this place. */
function at(place: Place, work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof ZendeskError)) throw error;
    throw new StateMistake(error.field && error.field !== "base" ? [...place, error.field] : place, error.message);
  }
}

function add<Item extends Stamped>(collection: Collection<Item>, item: Item): void {
  collection.put(item.id, item);
}

function addComment(account: Account, { id, ticket_id, created_at, via, ...given }: GivenComment, place: Place): void {
  const ticket = find(account.tickets, ticket_id);
  checkReferences(account, given, place);
  const earlier = commentsOn(account, ticket_id).at(-1);
  const author = given.public === false ? (ticket.assignee_id ?? account.me) : ticket.requester_id;
  const made = newComment(account, ticket_id, { public: true, ...given }, earlier ? author : ticket.submitter_id);
  if (!made) throw new StateMistake(place, "needs a body");
  const time = created_at ?? earlier?.created_at ?? ticket.created_at;
  const comment = { ...made, id: id ?? made.id, created_at: time, via: { ...ticket.via, ...via } };
  if (account.comments.get(comment.id)) throw new StateMistake([...place, "id"], "is an earlier comment's too");
  account.comments.put(comment.id, comment);
  const details = { author_id: comment.author_id, created_at: time, via: comment.via };
  addAudit(account, { before: earlier && ticket, after: ticket, comment }, details);
  add(account.tickets, {
    ...ticket,
    description: earlier ? ticket.description : comment.body,
    is_public: comment.public || Boolean(earlier && ticket.is_public),
    updated_at: toTime(Math.max(Date.parse(time), Date.parse(ticket.updated_at))),
  });
}

function addTicket(account: Account, given: GivenTicket, place: Place, listed: Json[]): void {
  const { id, created_at, updated_at, via, comment, comments = [], description, satisfaction_rating, ...input } = given;
  // A field that only a ticket mentions is taken to be a text field.
  for (const field of input.custom_fields ?? []) if (!account.fields.get(field.id)) addField(account, { id: field.id });
  // Naming an agent and a group together says that the agent is in it.
  const { assignee_id, group_id } = input;
  if (
    assignee_id &&
    group_id &&
    isAgent(account.users.get(assignee_id)) &&
    !groupsOf(account, assignee_id).includes(group_id)
  )
    addMembership(account, assignee_id, group_id);
  if (!input.requester && input.requester_id === undefined)
    input.requester_id = personId(account, { email: "customer@customer.example", name: "Customer" }, "requester_id");

  const ticket = withFields(account, blankTicket(account, id), input);
  const began =
    created_at ??
    [updated_at, ...[...comments, ...listed].map((one) => one.created_at)].filter(Boolean).map(String).sort()[0] ??
    ticket.created_at;
  add(account.tickets, {
    ...ticket,
    status: ticket.status === "new" && ticket.assignee_id !== null && !input.status ? "open" : ticket.status,
    submitter_id: input.submitter_id ?? ticket.requester_id,
    via: { ...VIA_API, channel: "web", ...via },
    satisfaction_rating,
    created_at: began,
    updated_at: updated_at ?? began,
  });
  // The description is the first comment. With none, the first comment listed is, or else the subject.
  const next = comments[0] ?? listed[0];
  const body = description ?? (next && next.public !== false ? undefined : (ticket.subject ?? "No description"));
  const opening = comment ?? (body === undefined || body === next?.body ? undefined : { body });
  if (opening) addComment(account, { ...opening, ticket_id: ticket.id }, place);
  for (const [index, one] of comments.entries())
    addComment(account, { ...one, ticket_id: ticket.id }, [...place, "comments", index]);
}

function addField(account: Account, given: z.output<typeof shapes.FieldShape>): void {
  const type = given.custom_field_options ? "tagger" : "text";
  const field = { ...account.stamp(), type, title: `Field ${given.id ?? ""}`.trim(), required: false, ...given };
  add(account.fields, { ...field, ...{ active: true, removable: true } });
}

export function fillAccount(account: Account, state: StartingState): void {
  const each = <Shape extends z.ZodObject>(
    name: string,
    shape: Shape,
    use: (given: z.output<Shape>, place: Place) => void,
  ): void => {
    const ids = new Set<unknown>();
    for (const [index, record] of (state[name] ?? []).entries()) {
      const place = [name, index];
      requireFields(record, [...Object.keys(shape.shape), ...(shapes.DERIVED[name] ?? []), "url"], place);
      const given = parseRecord(shape, record, place);
      if (ids.has(given.id)) throw new StateMistake([...place, "id"], "is an earlier record's too");
      if (given.id !== undefined) ids.add(given.id);
      checkReferences(account, given, place);
      at(place, () => use(given, place));
    }
  };
  const isNamedAs = (name: string, field: string, id?: Id): boolean =>
    id !== undefined && (state[name] ?? []).some((record) => String(record[field]) === String(id));
  if (state.audits?.length)
    throw new StateMistake(["audits"], "are made from tickets and comments, and cannot be given");
  for (const [name, records] of Object.entries(state)) {
    for (const id of records.map((record) => toId(String(record.id))))
      if (typeof id === "number") account.reserve(id, name === "tickets" ? name : undefined);
  }

  each("groups", shapes.GroupShape, (given) =>
    add(account.groups, { ...blankGroup(account), name: `Group ${given.id ?? ""}`.trim(), ...given }),
  );
  const [first = { ...blankGroup(account), name: "Support" }] = activeGroups(account);
  if (!activeGroups(account).some((group) => group.default)) add(account.groups, { ...first, default: true });
  each("organizations", shapes.OrganizationShape, (given) => {
    const blank = blankOrganization(account);
    add(
      account.organizations,
      checkOrganization(account, { ...blank, name: `Organization ${given.id ?? blank.id}`, ...given }),
    );
  });
  each("users", shapes.UserShape, (given) => {
    const blank = blankUser(account);
    const isStaff =
      isNamedAs("tickets", "assignee_id", given.id) || isNamedAs("group_memberships", "user_id", given.id);
    const name = given.email?.split("@")[0] ?? `User ${given.id ?? blank.id}`;
    const organization_id = organizationOfEmail(account, given.email ?? null);
    add(
      account.users,
      checkUser(account, { ...blank, name, organization_id, role: isStaff ? "agent" : "end-user", ...given }),
    );
  });
  if (!account.users.get(DEFAULT_AGENT)) {
    const admin = { id: DEFAULT_AGENT, name: "Support Agent", email: "agent@support.example", verified: true };
    add(account.users, { ...blankUser(account), ...admin, role: "admin" });
  }
  each("group_memberships", shapes.MembershipShape, ({ user_id, group_id, ...more }) => {
    addMembership(account, user_id, group_id, more);
  });
  // An agent with no membership listed is in every group, so that a scenario need not list them.
  for (const { id } of account.users.all().filter((user) => isAgent(user) && groupsOf(account, user.id).length === 0))
    for (const group of activeGroups(account)) addMembership(account, id, group.id);

  each("ticket_fields", shapes.FieldShape, (given) => addField(account, given));
  const placed: [Id, Place][] = [];
  each("tickets", shapes.TicketShape, ({ id = account.nextId("tickets"), ...given }, place) => {
    const listed = (state.comments ?? []).filter(({ ticket_id }) => String(ticket_id) === String(id));
    const timed = listed.map((one) => ({
      ...one,
      created_at: shapes.CommentShape.shape.created_at.safeParse(one.created_at).data,
    }));
    addTicket(account, { id, ...given }, place, timed);
    placed.push([id, place]);
  });
  for (const [id, place] of placed) at(place, () => checkProblem(account, find(account.tickets, id)));
  each("comments", shapes.CommentShape, (given, place) => addComment(account, given, place));
}
