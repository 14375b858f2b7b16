import { Unsupported } from "../kit/errors.ts";
import { commentsOn } from "./comments.ts";
import type { Id, Json, Ticket, User } from "./entities.ts";
import { pageOf } from "./paging.ts";
import type { Asked } from "./route.ts";

type Item = { id: Id };

const isHistory = (kind: string): boolean => kind === "comments" || kind === "audits";

function includesOf({ query }: Asked): string[] {
  // A search writes them as tickets(users,groups).
  return (query.include ?? "")
    .replace(/\w+\(|\)/g, "")
    .split(",")
    .map((name) => name.trim())
    .filter(Boolean);
}

function ticketExtras(asked: Asked, ticket: Ticket): Json {
  const { desk } = asked;
  const declared = desk.fields.all().map(({ id, type }) => {
    return ticket.custom_fields.find((one) => one.id === id) ?? { id, value: type === "checkbox" ? false : null };
  });
  const custom_fields = declared.length > 0 ? declared : ticket.custom_fields;
  return {
    ...{ raw_subject: ticket.subject, custom_fields, fields: custom_fields },
    has_incidents: ticket.type === "problem" && desk.tickets.all().some(({ problem_id }) => problem_id === ticket.id),
    generated_timestamp: Date.parse(ticket.updated_at) / 1000,
    ...{ satisfaction_rating: ticket.satisfaction_rating ?? null, forum_topic_id: null, from_messaging_channel: false },
    ...{ sharing_agreement_ids: [], allow_channelback: false, allow_attachments: true },
    ...(includesOf(asked).includes("comment_count") ? { comment_count: commentsOn(desk, ticket.id).length } : {}),
  };
}

/** What Zendesk shows of every user, where nothing here has set it. */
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
export function show(asked: Asked, kind: string, item: Item): Json {
  if (isHistory(kind)) return { ...item };
  const url = `${asked.url.origin}/api/v2/${kind}/${item.id}.json`;
  return {
    url,
    ...(kind === "users" ? userDefaults(item as User) : {}),
    ...item,
    secondary_emails: undefined,
    ...(kind === "tickets" ? ticketExtras(asked, item as Ticket) : {}),
  };
}

const REFERENCES = {
  users: ["requester_id", "submitter_id", "assignee_id", "collaborator_ids", "author_id", "user_id"],
  groups: ["group_id", "default_group_id"],
  organizations: ["organization_id"],
};

/** The records that `include` asks for beside these. */
export function sideloads(asked: Asked, items: Item[]): Json {
  const names = includesOf(asked).filter((name) => name !== "comment_count");
  const loaded = names.map((name) => {
    if (name !== "users" && name !== "groups" && name !== "organizations")
      throw new Unsupported(`the sideload "${name}"`);
    const ids = new Set(items.flatMap((item) => REFERENCES[name].flatMap((field) => (item as Json)[field])));
    if (name === "groups") {
      const theirs = asked.desk.memberships
        .all()
        .filter(({ user_id }) => items.some((item) => "role" in item && item.id === user_id));
      for (const { group_id } of theirs) ids.add(group_id);
    }
    const all: Item[] = asked.desk[name].all();
    return [name, all.filter(({ id }) => ids.has(id)).map((item) => show(asked, name, item))];
  });
  return Object.fromEntries(loaded);
}

export function showOne(asked: Asked, kind: string, item: Item): Json {
  return { [kind.slice(0, -1)]: show(asked, kind, item), ...sideloads(asked, [item]) };
}

export function showPage(asked: Asked, kind: string, all: Item[]): Json {
  const [items, paging] = pageOf(asked, all, isHistory(kind) ? { by: "created_at", keepsOrder: true } : {});
  return { [kind]: items.map((item) => show(asked, kind, item)), ...sideloads(asked, items), ...paging };
}

export function showCount({ desk }: Asked, all: unknown[]): Json {
  return { count: { value: all.length, refreshed_at: desk.now() } };
}
