import { z } from "zod";

export type Json = Record<string, unknown>;

/** Zendesk's ids are numbers. One that a scenario spelt with letters is kept as it is. */
export type Id = number | string;
export const toId = (id: Id): Id => (/^\d{1,15}$/.test(String(id)) ? Number(id) : id);
export const toTime = (milliseconds: number): string => new Date(milliseconds).toISOString().replace(/\.\d+Z/, "Z");

export const STATUSES = ["new", "open", "pending", "hold", "solved", "closed"] as const;
export const PRIORITIES = ["low", "normal", "high", "urgent"] as const;
export const TYPES = ["question", "incident", "problem", "task"] as const;

/** The id of the first of the fields that every ticket has, and the assignee's among them. */
export const FIRST_SYSTEM_FIELD = 800_000_001;
export const ASSIGNEE_FIELD = FIRST_SYSTEM_FIELD + 6;

export const Id = z.union([z.int(), z.string().min(1)], { error: "expected an id" }).transform(toId);
export const Text = z.union([z.string(), z.number().transform(String)], { error: "expected text" });
export const Flag = z.union([z.boolean(), z.stringbool()], { error: "expected true or false" });
export const Mapping = z.record(z.string(), z.unknown());
export const Time = z
  .string()
  .refine((time) => /^\d{4}-\d\d-\d\d/.test(time) && !Number.isNaN(Date.parse(time)), "expected an ISO time")
  .transform((time) => toTime(Date.parse(time)));

/** Tags are lower case, and a space or a comma separates two. */
export const Tags = z
  .union([z.array(Text), z.string(), z.null()], { error: "expected a list of tags" })
  .transform((tags) =>
    [
      ...new Set(
        String(tags ?? "")
          .toLowerCase()
          .split(/[\s,]+/),
      ),
    ].filter(Boolean),
  );

/** An empty string clears a field, as null does. */
export function clearable<Shape extends z.ZodType>(shape: Shape): z.ZodType<z.output<Shape> | null> {
  return z.preprocess((value) => (value === "" ? null : value), shape.nullable());
}

export interface Stamped {
  id: Id;
  created_at: string;
  updated_at: string;
}

export interface Tagged extends Stamped {
  tags: string[];
  external_id: string | null;
}

export interface Ticket extends Tagged {
  subject: string | null;
  description: string;
  status: (typeof STATUSES)[number];
  priority: (typeof PRIORITIES)[number] | null;
  type: (typeof TYPES)[number] | null;
  requester_id: Id;
  submitter_id: Id;
  assignee_id: Id | null;
  group_id: Id | null;
  organization_id: Id | null;
  problem_id: Id | null;
  collaborator_ids: Id[];
  email_cc_ids: Id[];
  follower_ids: Id[];
  followup_ids: Id[];
  custom_fields: { id: Id; value: unknown }[];
  due_at: string | null;
  recipient: string | null;
  brand_id: Id | null;
  ticket_form_id: Id | null;
  is_public: boolean;
  satisfaction_rating?: Json | null;
  via: Json;
}

export interface Comment {
  id: Id;
  type: "Comment";
  ticket_id: Id;
  audit_id: Id;
  author_id: Id;
  body: string;
  html_body: string;
  plain_body: string;
  public: boolean;
  attachments: Json[];
  via: Json;
  created_at: string;
}

export interface Audit {
  id: Id;
  ticket_id: Id;
  author_id: Id;
  created_at: string;
  events: Json[];
  metadata: Json;
  via: Json;
}

export interface User extends Tagged {
  name: string;
  email: string | null;
  /** Zendesk has no such field. Its API shows these addresses only as identities. */
  secondary_emails?: string[];
  phone: string | null;
  role: "end-user" | "agent" | "admin";
  active: boolean;
  suspended: boolean;
  verified: boolean;
  organization_id: Id | null;
  default_group_id: Id | null;
  notes: string | null;
  details: string | null;
  user_fields: Json;
}

export interface Organization extends Tagged {
  name: string;
  domain_names: string[];
  group_id: Id | null;
  notes: string | null;
  details: string | null;
  organization_fields: Json;
}

export interface Group extends Stamped {
  name: string;
  default: boolean;
  deleted: boolean;
}

export interface GroupMembership extends Stamped {
  user_id: Id;
  group_id: Id;
  default: boolean;
}

export interface TicketField extends Stamped {
  type: string;
  title: string;
  /** Whether a ticket needs a value in it to be solved. */
  required: boolean;
  custom_field_options?: { name: string; value: string }[];
}
