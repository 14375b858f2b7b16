import { z } from "zod";
import { isMapping } from "../../../core/schema/where.ts";
import { CommentInput } from "./comments.ts";
import { clearable, Flag, Id, type Json, Mapping, PRIORITIES, STATUSES, Tags, Text, Time, TYPES } from "./entities.ts";
import { readInput } from "./input.ts";
import { Person } from "./people.ts";

const Reference = clearable(Id);
const People = z.array(Person);
const Edits = z.array(
  z.object({ user_id: Id, user_email: z.string(), user_name: Text, action: z.enum(["put", "delete"]) }).partial(),
);
const lowered = <Shape extends z.ZodType>(shape: Shape): z.ZodType<z.output<Shape>> =>
  z.preprocess((value) => (typeof value === "string" ? value.toLowerCase() : value), shape);

const CustomFields = z.preprocess(
  (fields) => {
    if (!isMapping(fields)) return fields ?? [];
    return "id" in fields ? [fields] : Object.entries(fields).map(([id, value]) => ({ id, value }));
  },
  z.array(z.object({ id: Id, value: z.unknown() })),
);

/** Fields that are stored as they are given. */
export const PlainFields = z
  .object({
    ...{ subject: Text.nullable(), external_id: clearable(Text), recipient: clearable(Text), due_at: clearable(Time) },
    status: lowered(z.enum(STATUSES)),
    priority: clearable(lowered(z.enum(PRIORITIES))),
    type: clearable(lowered(z.enum(TYPES))),
    ...{ assignee_id: Reference, group_id: Reference, organization_id: Reference, problem_id: Reference },
    ...{ brand_id: Reference, ticket_form_id: Reference, tags: Tags },
  })
  .partial();

export const TicketInput = PlainFields.extend({
  ...{ comment: CommentInput, description: Text, custom_fields: CustomFields },
  ...{ requester: Person, requester_id: Id, submitter_id: Id, assignee_email: z.string() },
  ...{ collaborator_ids: People, collaborators: People, additional_collaborators: People },
  ...{ email_cc_ids: People, follower_ids: People, email_ccs: Edits, followers: Edits },
  ...{ additional_tags: Tags, remove_tags: Tags, safe_update: Flag, updated_stamp: Time },
  ...{ via: Mapping, via_followup_source_id: Reference, metadata: Mapping },
}).partial();
export type TicketInput = z.output<typeof TicketInput>;

const READ_ONLY = `raw_subject has_incidents is_public fields followup_ids satisfaction_rating allow_channelback
  allow_attachments from_messaging_channel generated_timestamp comment_count result_type`;

export function readTicket(given: Json): TicketInput {
  // Python's clients send null for what was never set.
  const isSet = ([field, value]: [string, unknown]): boolean =>
    value !== null || (field !== "status" && field in PlainFields.shape);
  const ticket = Object.fromEntries(Object.entries(given).filter(isSet));
  // Older names for the same things.
  if (ticket.raw_subject && !ticket.subject) ticket.subject = ticket.raw_subject;
  if (ticket.fields && !ticket.custom_fields) ticket.custom_fields = ticket.fields;
  if (typeof ticket.comment === "string") ticket.comment = { body: ticket.comment };
  if (isMapping(ticket.comment)) readInput(CommentInput, ticket.comment, "type plain_body audit_id via");
  return readInput(TicketInput, ticket, READ_ONLY);
}
