import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { Unsupported } from "../kit/errors.ts";
import type { Account } from "./account.ts";
import { type Audit, type Comment, clearable, Flag, Id, type Json, Text, type Ticket } from "./entities.ts";
import { invalid } from "./errors.ts";

export const VIA_API = { channel: "api", source: { from: {}, to: {}, rel: null } };

const Body = Text.nullable();
export const CommentInput = z
  .object({ body: Body, html_body: Body, value: Body, public: Flag.nullable(), author_id: clearable(Id) })
  .extend({ uploads: z.array(z.unknown()).nullable() })
  .partial();

const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

function toHtml(text: string): string {
  const escaped = Object.entries(ENTITIES).reduce((html, [sign, entity]) => html.replaceAll(sign, entity), text);
  return `<div class="zd-comment" dir="auto"><p>${escaped.replaceAll("\n", "<br>")}</p></div>`;
}

function toText(html: string): string {
  const bare = html
    .replace(/<br\s*\/?>|<\/(p|div|li|h\d)>/gi, "\n")
    .replace(/<[^<>]*>/g, "")
    .replaceAll("&nbsp;", " ");
  return Object.entries(ENTITIES)
    .reduceRight((text, [sign, entity]) => text.replaceAll(entity, sign), bare)
    .trim();
}

export function commentsOn({ comments }: Account, ticket: Id): Comment[] {
  return comments.all().filter(({ ticket_id }) => ticket_id === ticket);
}

/**
 * Builds a comment without saving it, or gives undefined if it is empty. By default it is public if the ticket's first
 * comment is.
 */
export function newComment(
  account: Account,
  ticket: Id,
  given: z.output<typeof CommentInput>,
  author: Id,
): Comment | undefined {
  if (given.uploads?.length) throw new Unsupported("uploads in a comment");
  const body = given.html_body ? toText(given.html_body) : (given.body ?? given.value ?? "");
  if (!body.trim()) return undefined;
  const author_id = given.author_id ?? author;
  if (!account.users.get(author_id)) throw invalid("author_id", `Author: ${author_id} does not exist`);
  return {
    id: account.nextId(),
    type: "Comment",
    ...{ ticket_id: ticket, audit_id: account.nextId(), author_id },
    ...{ body, plain_body: body, html_body: given.html_body || toHtml(body) },
    public: given.public ?? commentsOn(account, ticket)[0]?.public ?? true,
    ...{ attachments: [], via: VIA_API, created_at: account.now() },
  };
}

const AUDITED = [
  "subject",
  "status",
  "priority",
  "type",
  "requester_id",
  "assignee_id",
  "group_id",
  "organization_id",
  "problem_id",
  "tags",
  "due_at",
  "external_id",
] as const;

function auditedValues(ticket: Ticket): Json {
  const custom = ticket.custom_fields.map(({ id, value }) => [id, value]);
  return Object.fromEntries([...AUDITED.map((field) => [field, ticket[field]]), ...custom]);
}

/** Notes one save of a ticket. There is no `before` when it was created. */
export function addAudit(
  account: Account,
  { before, after, comment }: { before?: Ticket; after: Ticket; comment?: Comment },
  more?: Partial<Audit>,
): Audit {
  const old = before ? auditedValues(before) : {};
  const shown = (value: unknown): unknown => (typeof value === "number" ? String(value) : (value ?? null));
  const events: Json[] = Object.entries(auditedValues(after))
    .filter(([field, value]) => !isDeepStrictEqual(value, old[field] ?? null))
    .map(([field_name, value]) => ({
      ...{ id: account.nextId(), type: before ? "Change" : "Create", field_name, value: shown(value) },
      ...(before ? { previous_value: shown(old[field_name]) } : {}),
    }));
  const audit: Audit = {
    ...{
      id: comment?.audit_id ?? account.nextId(),
      ticket_id: after.id,
      author_id: account.me,
      created_at: account.now(),
    },
    ...{ events: comment ? [{ ...comment }, ...events] : events, metadata: { system: {}, custom: {} }, via: VIA_API },
    ...more,
  };
  return account.context.changes.asBookkeeping(() => account.audits.put(audit.id, audit));
}
