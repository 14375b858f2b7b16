import { isDeepStrictEqual } from "node:util";
import { type Account, find } from "./account.ts";
import { addAudit, newComment, VIA_API } from "./comments.ts";
import { setCustomFields, unfilledFields } from "./custom-fields.ts";
import { ASSIGNEE_FIELD, type Audit, type Id, type Ticket, toTime } from "./entities.ts";
import { badParameter, invalid, unsolvable, ZendeskError } from "./errors.ts";
import { checkGroup, groupsOf, isAgent, personId, userWithEmail } from "./people.ts";
import { PlainFields, type TicketInput } from "./ticket-input.ts";

export interface Saved {
  ticket: Ticket;
  audit?: Audit;
}

export const isDone = ({ status }: Ticket): boolean => status === "solved" || status === "closed";

export function blankTicket(account: Account, id: Id = account.nextId("tickets")): Ticket {
  return {
    ...{ id, external_id: null, via: VIA_API, created_at: account.now(), updated_at: account.now() },
    status: "new",
    ...{ subject: null, description: "", priority: null, type: null, recipient: null, due_at: null, is_public: true },
    ...{ requester_id: account.me, submitter_id: account.me, assignee_id: null, group_id: null, organization_id: null },
    ...{ problem_id: null, brand_id: null, ticket_form_id: null, tags: [], custom_fields: [] },
    ...{ collaborator_ids: [], email_cc_ids: [], follower_ids: [], followup_ids: [] },
  };
}

/**
 * People who are copied on a ticket are followers if they are agents, and email CCs if not. `collaborator_ids` has
 * both.
 */
function setCopied(account: Account, ticket: Ticket, input: TicketInput): void {
  const ids = (people: TicketInput["collaborators"]): Id[] | undefined =>
    people?.map((person) => personId(account, person, "collaborators"));
  const replaced = ids(input.collaborators ?? input.collaborator_ids);
  const added = [...(replaced ?? []), ...(ids(input.additional_collaborators) ?? [])];
  const lists = [
    ["email_cc_ids", input.email_ccs, false],
    ["follower_ids", input.followers, true],
  ] as const;
  for (const [field, edits = [], agents] of lists) {
    const kept = ids(input[field]) ?? ticket[field].filter((id) => replaced?.includes(id) ?? true);
    const isNew = (id: Id): boolean => !ticket.collaborator_ids.includes(id);
    const list = new Set([...kept, ...added.filter((id) => isNew(id) && isAgent(account.users.get(id)) === agents)]);
    for (const { user_id: id, user_email: email, user_name: name, action } of edits) {
      if (action === "delete") list.delete(id ?? userWithEmail(account, email ?? "")?.id ?? "");
      else list.add(personId(account, { id, email, name }, field));
    }
    ticket[field] = [...list];
  }
  ticket.collaborator_ids = [...new Set([...ticket.email_cc_ids, ...ticket.follower_ids])];
}

/** An assignee is always in the ticket's group. When only one of the two changes, the other is adjusted to fit. */
function settleAssignment(account: Account, before: Ticket, ticket: Ticket): void {
  const { assignee_id, group_id } = ticket;
  const [newAssignee, newGroup] = [assignee_id !== before.assignee_id, group_id !== before.group_id];
  if (newGroup) checkGroup(account, group_id);
  if (assignee_id === null || !(newAssignee || newGroup)) return;
  if (!isAgent(account.users.get(assignee_id)))
    throw invalid("assignee_id", `Assignee: ${assignee_id} is not an agent`);
  const groups = groupsOf(account, assignee_id);
  if (group_id !== null && groups.includes(group_id)) return;
  if (!newAssignee) ticket.assignee_id = null;
  else if (newGroup && group_id !== null) throw invalid("assignee_id", "Assignee: must be a member of the group");
  else ticket.group_id = groups[0] ?? null;
}

/** The ticket with the input's fields, before any rule about its status. */
export function withFields(account: Account, before: Ticket, input: TicketInput): Ticket {
  const plain = Object.entries(input).filter(([field]) => field in PlainFields.shape);
  const ticket: Ticket = { ...structuredClone(before), ...Object.fromEntries(plain) };
  const requester = input.requester ?? (input.requester_id === undefined ? undefined : { id: input.requester_id });
  if (requester && requester.id !== before.requester_id) {
    ticket.requester_id = personId(account, requester, "requester_id");
    ticket.organization_id = input.organization_id ?? account.users.get(ticket.requester_id)?.organization_id ?? null;
  }
  if (ticket.organization_id !== null && input.organization_id && !account.organizations.get(ticket.organization_id))
    throw invalid("organization_id", `Organization: ${ticket.organization_id} does not exist`);
  if (input.assignee_email)
    ticket.assignee_id = userWithEmail(account, input.assignee_email)?.id ?? input.assignee_email;
  ticket.tags = [...new Set([...ticket.tags, ...(input.additional_tags ?? [])])];
  ticket.tags = ticket.tags.filter((tag) => !input.remove_tags?.includes(tag));
  setCustomFields(account, ticket, input.custom_fields ?? []);
  setCopied(account, ticket, input);
  settleAssignment(account, before, ticket);
  return ticket;
}

export function checkProblem(account: Account, { problem_id, type }: Ticket): void {
  if (problem_id !== null && (type !== "incident" || account.tickets.get(problem_id)?.type !== "problem"))
    throw invalid("problem_id", "Problem: only an incident can be linked, and only to a ticket of type problem");
}

function withRules(account: Account, before: Ticket, input: TicketInput): Ticket {
  const ticket = withFields(account, before, input);
  if (ticket.status === "new" && before.status !== "new") throw invalid("status", "Status: cannot be set back to new");
  if (ticket.status === "new" && ticket.assignee_id !== before.assignee_id && ticket.assignee_id)
    ticket.status = "open";
  if (input.problem_id) checkProblem(account, ticket);
  if (ticket.type !== "incident") ticket.problem_id = null;
  if (ticket.requester_id !== before.requester_id && account.users.get(ticket.requester_id)?.suspended)
    throw invalid(
      "requester",
      `Requester: ${account.users.get(ticket.requester_id)?.name} is suspended.`,
      "UserSuspended",
    );
  if (ticket.status !== "solved" || isDone(before)) return ticket;
  const isUnassigned = ticket.assignee_id === null;
  const assigns = String(account.context.config.ASSIGN_TICKETS_UPON_SOLVE) !== "false";
  const assignee = isUnassigned && !assigns ? [{ id: ASSIGNEE_FIELD, title: "Assignee", type: "assignee" }] : [];
  const missing = [...assignee, ...unfilledFields(account, ticket)];
  if (missing.length > 0) throw unsolvable(missing);
  return isUnassigned ? withFields(account, ticket, { assignee_id: account.me }) : ticket;
}

const auditDetails = ({ metadata = {} }: TicketInput): Partial<Audit> => ({
  metadata: { system: {}, custom: metadata },
});

export function createTicket(account: Account, input: TicketInput): Saved {
  const { via_followup_source_id: sourceId } = input;
  const source = sourceId ? account.tickets.get(sourceId) : undefined;
  if (sourceId && source?.status !== "closed")
    throw invalid("via_followup_source_id", "Follow-up: the source must be a closed ticket");
  const inherited = source && { subject: source.subject, requester_id: source.requester_id, tags: source.tags };
  const ticket = withRules(account, blankTicket(account), { ...inherited, ...input });
  ticket.submitter_id = personId(account, { id: input.submitter_id ?? ticket.requester_id }, "submitter_id");
  if (input.via) ticket.via = { ...VIA_API, ...input.via };
  const comment = newComment(account, ticket.id, input.comment ?? { body: input.description }, ticket.submitter_id);
  if (!comment) throw invalid("base", "Description: cannot be blank", "BlankValue");
  Object.assign(ticket, { description: comment.body, is_public: comment.public });
  account.tickets.put(ticket.id, ticket);
  account.context.changes.asBookkeeping(() => {
    account.comments.put(comment.id, comment);
    if (source) account.tickets.put(source.id, { ...source, followup_ids: [...source.followup_ids, ticket.id] });
  });
  return { ticket, audit: addAudit(account, { after: ticket, comment }, auditDetails(input)) };
}

export function updateTicket(account: Account, id: Id, input: TicketInput): Saved {
  const before = find(account.tickets, id);
  if (before.status === "closed") throw invalid("status", "Status: closed prevents ticket update");
  if (input.safe_update && !input.updated_stamp) throw badParameter("safe_update needs an updated_stamp");
  if (input.safe_update && input.updated_stamp !== before.updated_at) {
    const why = "Safe Update prevented the update due to outdated ticket data. Fetch the ticket and try again.";
    throw new ZendeskError(409, "UpdateConflict", why);
  }
  const edited = withRules(account, before, input);
  const comment = input.comment && newComment(account, id, input.comment, account.me);
  const hasChanged = !isDeepStrictEqual(edited, before);
  if (!comment && !hasChanged) return { ticket: before };

  // Timestamps are whole seconds, and several saves may fall in one. Each save advances the timestamp, so that
  // safe_update notices it.
  const updated_at = toTime(Math.max(Date.parse(before.updated_at) + 1000, account.context.now()));
  const ticket = { ...edited, updated_at, is_public: edited.is_public || Boolean(comment?.public) };
  const { changes } = account.context;
  if (comment) account.comments.put(comment.id, comment);
  if (hasChanged) account.tickets.put(id, ticket);
  else changes.asBookkeeping(() => account.tickets.put(id, ticket));
  const audit = addAudit(account, { before, after: ticket, comment }, auditDetails(input));

  // Solving a problem solves its incidents, and their requesters get its comment.
  if (ticket.type === "problem" && ticket.status === "solved" && !isDone(before)) {
    for (const incident of account.tickets.all().filter((one) => one.problem_id === id && !isDone(one))) {
      const assignee_id = incident.assignee_id ?? ticket.assignee_id;
      changes.asBookkeeping(() =>
        updateTicket(account, incident.id, { status: "solved", assignee_id, comment: input.comment }),
      );
    }
  }
  return { ticket, audit };
}

export function deleteTicket(account: Account, id: Id): void {
  account.tickets.delete(find(account.tickets, id).id);
  account.context.changes.asBookkeeping(() => {
    for (const parts of [account.comments, account.audits])
      for (const part of parts.all()) if (part.ticket_id === id) parts.delete(part.id);
  });
}
