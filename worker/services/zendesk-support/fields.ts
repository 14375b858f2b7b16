import type { Fields } from "../../../core/preflight/finding.ts";
import { anyValue, fieldsOf, fieldsOfShape } from "../kit/fields.ts";
import {
  type Audit,
  type Comment,
  type Group,
  type GroupMembership,
  type Organization,
  PRIORITIES,
  STATUSES,
  type Stamped,
  type Tagged,
  type Ticket,
  type TicketField,
  TYPES,
  type User,
} from "./entities.ts";
import { USER_SETTINGS } from "./people.ts";
import { FieldShape, GroupShape, MembershipShape, OrganizationShape, UserShape } from "./state-shapes.ts";

const STAMPED = fieldsOf<Stamped>({ id: null, created_at: null, updated_at: null });
const TAGGED = { ...STAMPED, ...fieldsOf<Omit<Tagged, keyof Stamped>>({ tags: null, external_id: null }) };

/** The fields of a type that no input has. */
type FieldsNotIn<Item, Shape extends { shape: object }> = Omit<Item, keyof Shape["shape"]>;

export const FIELDS: Record<string, Fields> = {
  tickets: {
    ...TAGGED,
    ...fieldsOf<Omit<Ticket, keyof Tagged>>({
      ...{ status: STATUSES, priority: PRIORITIES, type: TYPES },
      ...{ subject: null, description: null, requester_id: null, submitter_id: null, assignee_id: null },
      ...{ group_id: null, organization_id: null, problem_id: null, collaborator_ids: null, email_cc_ids: null },
      ...{ follower_ids: null, followup_ids: null, custom_fields: null, due_at: null, recipient: null },
      ...{ brand_id: null, ticket_form_id: null, is_public: null, satisfaction_rating: null, via: null },
    }),
  },
  comments: fieldsOf<Comment>({
    ...{ id: null, type: null, ticket_id: null, audit_id: null, author_id: null },
    ...{ body: null, html_body: null, plain_body: null, public: null, attachments: null },
    ...{ via: null, created_at: null },
  }),
  audits: fieldsOf<Audit>({
    id: null,
    ticket_id: null,
    author_id: null,
    created_at: null,
    events: null,
    metadata: null,
    via: null,
  }),
  users: {
    ...anyValue(Object.keys(USER_SETTINGS)),
    ...fieldsOfShape(UserShape),
    ...fieldsOf<FieldsNotIn<User, typeof UserShape>>({ secondary_emails: null }),
  },
  organizations: {
    ...fieldsOfShape(OrganizationShape),
    ...fieldsOf<FieldsNotIn<Organization, typeof OrganizationShape>>({}),
  },
  groups: { ...fieldsOfShape(GroupShape), ...fieldsOf<FieldsNotIn<Group, typeof GroupShape>>({}) },
  group_memberships: {
    ...fieldsOfShape(MembershipShape),
    ...fieldsOf<FieldsNotIn<GroupMembership, typeof MembershipShape>>({}),
  },
  ticket_fields: {
    // Zendesk has more types of field than a scenario can make.
    ...anyValue([...Object.keys(FieldShape.shape), "active", "removable"]),
    ...fieldsOf<FieldsNotIn<TicketField, typeof FieldShape>>({}),
  },
};
