import { Unsupported } from "../kit/errors.ts";
import { commentsOn } from "./comments.ts";
import type { Id, Json, Ticket, User } from "./entities.ts";
import { pageOf } from "./paging.ts";
import type { ZendeskRequest } from "./route.ts";

type Item = { id: Id };

const isHistory = (kind: string): boolean => kind === "comments" || kind === "audits";

function includesOf({ query }: ZendeskRequest): string[] {
  // A search writes them as tickets(users,groups).
  return (query.include ?? "")
    .replace(/\w+\(|\)/g, "")
    .split(",")
    .map((name) => name.trim())
    .filter(Boolean);
}

function ticketExtras(request: ZendeskRequest, ticket: Ticket): Json {
  const { account } = request;
  const declared = account.fields.all().map(({ id, type }) => {
    return ticket.custom_fields.find((one) => one.id === id) ?? { id, value: type === "checkbox" ? false : null };
  });
  const custom_fields = declared.length > 0 ? declared : ticket.custom_fields;
  return {
    ...{ raw_subject: ticket.subject, custom_fields, fields: custom_fields },
    has_incidents:
      ticket.type === "problem" && account.tickets.all().some(({ problem_id }) => problem_id === ticket.id),
    generated_timestamp: Date.parse(ticket.updated_at) / 1000,
    ...{ satisfaction_rating: ticket.satisfaction_rating ?? null, forum_topic_id: null, from_messaging_channel: false },
    ...{ sharing_agreement_ids: [], allow_channelback: false, allow_attachments: true },
    ...(includesOf(request).includes("comment_count") ? { comment_count: commentsOn(account, ticket.id).length } : {}),
  };
}

/** Zendesk shows these values for every user, unless the record sets them. */
function userDefaults({ role }: User): Json {
  const isEndUser = role === "end-user";
  return {
    ...{ alias: null, signature: null, last_login_at: null, custom_role_id: null, shared_phone_number: null },
    ...{ moderator: role === "admin", only_private_comments: false, shared: false, shared_agent: false },
    ...{ role_type: role === "admin" ? 4 : null, restricted_agent: isEndUser },
    ticket_restriction: isEndUser ? "requested" : null,
  };
}

/** A record as the API shows it. `kind` is its plural name. */
export function show(request: ZendeskRequest, kind: string, item: Item): Json {
  if (isHistory(kind)) return { ...item };
  const url = `${request.url.origin}/api/v2/${kind}/${item.id}.json`;
  return {
    url,
    ...(kind === "users" ? userDefaults(item as User) : {}),
    ...item,
    secondary_emails: undefined,
    ...(kind === "tickets" ? ticketExtras(request, item as Ticket) : {}),
  };
}

const REFERENCES = {
  users: ["requester_id", "submitter_id", "assignee_id", "collaborator_ids", "author_id", "user_id"],
  groups: ["group_id", "default_group_id"],
  organizations: ["organization_id"],
};

/** The records that `include` asks for beside these. */
export function sideloads(request: ZendeskRequest, items: Item[]): Json {
  const names = includesOf(request).filter((name) => name !== "comment_count");
  const loaded = names.map((name) => {
    if (name !== "users" && name !== "groups" && name !== "organizations")
      throw new Unsupported(`the sideload "${name}"`);
    const ids = new Set(items.flatMap((item) => REFERENCES[name].flatMap((field) => (item as Json)[field])));
    if (name === "groups") {
      const theirs = request.account.memberships
        .all()
        .filter(({ user_id }) => items.some((item) => "role" in item && item.id === user_id));
      for (const { group_id } of theirs) ids.add(group_id);
    }
    const all: Item[] = request.account[name].all();
    return [name, all.filter(({ id }) => ids.has(id)).map((item) => show(request, name, item))];
  });
  return Object.fromEntries(loaded);
}

export function showOne(request: ZendeskRequest, kind: string, item: Item): Json {
  return { [kind.slice(0, -1)]: show(request, kind, item), ...sideloads(request, [item]) };
}

export function showPage(request: ZendeskRequest, kind: string, all: Item[]): Json {
  const [items, paging] = pageOf(request, all, isHistory(kind) ? { by: "created_at", keepsOrder: true } : {});
  return { [kind]: items.map((item) => show(request, kind, item)), ...sideloads(request, items), ...paging };
}

export function showCount({ account }: ZendeskRequest, all: unknown[]): Json {
  return { count: { value: all.length, refreshed_at: account.now() } };
}
