import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { find } from "../account.ts";
import { Flag, Id, type Json, type Ticket } from "../entities.ts";
import { badParameter, invalid, ZendeskError } from "../errors.ts";
import { readInput, unwrap } from "../input.ts";
import { PAGING, pageOf } from "../paging.ts";
import { created, type Route, type ZendeskRequest } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { readTicket } from "../ticket-input.ts";
import { createTicket, deleteTicket, isDone, type Saved, updateTicket } from "../tickets.ts";
import { runJob } from "./jobs.ts";
import { commonRoutes } from "./resource.ts";

const KEY_LIFETIME = 2 * 3_600_000;

const showSaved = (request: ZendeskRequest, { ticket, audit }: Saved): Json => ({
  ...showOne(request, "tickets", ticket),
  audit,
});

/** Creating a ticket is the one write for which Zendesk reads an idempotency key. */
function create(request: ZendeskRequest): Response {
  const { account, body, headers } = request;
  const key = headers.get("idempotency-key");
  const keys = account.context.store.collection<{ body: Json; reply: Json; at: number }>("_idempotency_keys");
  const earlier = key ? keys.get(key) : undefined;
  if (earlier && account.context.now() - earlier.at < KEY_LIFETIME) {
    if (isDeepStrictEqual(earlier.body, body)) return created(earlier.reply, { "x-idempotency-lookup": "hit" });
    throw new ZendeskError(400, "IdempotentRequestError", "Request parameters don't match the given idempotency key");
  }
  const reply = showSaved(request, createTicket(account, readTicket(unwrap(body, "ticket"))));
  if (key) keys.put(key, { body, reply, at: account.context.now() });
  return created(reply, key ? { "x-idempotency-lookup": "miss" } : {});
}

const MergeInput = z
  .object({ ids: z.array(Id), target_comment: z.string(), source_comment: z.string() })
  .extend({ target_comment_is_public: Flag, source_comment_is_public: Flag })
  .partial();

function merge(request: ZendeskRequest): Json {
  const { account, id } = request;
  const { ids = [], ...input } = readInput(MergeInput, request.body, "");
  if (ids.length === 0 || ids.includes(id)) throw badParameter("ids must list tickets other than the target");
  if ([id, ...ids].some((one) => isDone(find(account.tickets, one))))
    throw invalid("base", "Solved and closed tickets cannot be merged");
  const into =
    input.target_comment ?? `Requests ${ids.map((one) => `#${one}`).join(", ")} were merged into this request.`;
  const from = input.source_comment ?? `This request was closed and merged into request #${id}.`;
  const closing = { status: "closed" as const, additional_tags: ["closed_by_merge"] };
  return runJob(
    request,
    "update",
    [...ids, id].map((one) => ({ id: one })),
    ({ id: one }) => {
      const edit =
        one === id
          ? { comment: { body: into, public: input.target_comment_is_public ?? false } }
          : { ...closing, comment: { body: from, public: input.source_comment_is_public ?? false } };
      return updateTicket(account, one, edit).ticket.id;
    },
  );
}

/** A list of the tickets that belong to the path's record, and its count. */
function listOf(
  endpoint: string,
  name: string,
  owner: "users" | "organizations" | "tickets" | undefined,
  belongs: (ticket: Ticket, id: Id) => boolean,
): Route[] {
  const all = ({ account, id, query }: ZendeskRequest): Ticket[] => {
    if (owner) find<unknown>(account[owner], id);
    const isWanted = ({ external_id }: Ticket): boolean => !query.external_id || external_id === query.external_id;
    return account.tickets.all().filter((ticket) => belongs(ticket, id) && isWanted(ticket));
  };
  return [
    route(`tickets.${name}`, `GET ${endpoint}`, [...PAGING, "external_id"], (request) =>
      showPage(request, "tickets", all(request)),
    ),
    route("tickets.count", `GET ${endpoint}/count`, [], (request) => showCount(request, all(request))),
  ];
}

function copied(endpoint: string, name: string, field: "collaborator_ids" | "follower_ids" | "email_cc_ids"): Route {
  const serve = (request: ZendeskRequest): Json => {
    const { users, tickets: all } = request.account;
    return showPage(
      request,
      "users",
      find(all, request.id)[field].flatMap((id) => users.get(id) ?? []),
    );
  };
  return route(`tickets.${name}`, `GET tickets/:id/${endpoint}`, PAGING, serve);
}

function listTags(request: ZendeskRequest): Json {
  const { tickets: all, users, organizations } = request.account;
  const used = [...all.all(), ...users.all(), ...organizations.all()].flatMap(({ tags }) => tags);
  const counted = [...new Set(used)].map((name) => ({ name, count: used.filter((tag) => tag === name).length }));
  const ranked = counted.sort((a, b) => b.count - a.count).map((tag, id) => ({ id, ...tag }));
  const [items, paging] = pageOf(request, ranked);
  return { tags: items.map(({ name, count }) => ({ name, count })), ...paging };
}

export const tickets: Route[] = [
  ...commonRoutes({
    kind: "tickets",
    collection: (account) => account.tickets,
    create: (account, given) => createTicket(account, readTicket(given)).ticket,
    update: (account, id, given) => updateTicket(account, id, readTicket(given)).ticket,
    remove: deleteTicket,
    names: { destroyMany: "deleteMany", setTags: "updateTags" },
  }),
  route("tickets.create", "POST tickets", [], create),
  route("tickets.update", "PUT tickets/:id", [], (request) => {
    const input = readTicket(unwrap(request.body, "ticket"));
    // Whether Zendesk applies or ignores them here is not documented, and either guess could decide a verdict.
    if (input.additional_tags ?? input.remove_tags)
      throw new Unsupported("additional_tags and remove_tags outside update_many");
    return showSaved(request, updateTicket(request.account, request.id, input));
  }),
  route("tickets.delete", "DELETE tickets/:id", [], ({ account, id }) => void deleteTicket(account, id)),
  route("tickets.merge", "POST tickets/:id/merge", [], merge),
  ...listOf("tickets", "list", undefined, () => true),
  ...listOf("problems", "listProblems", undefined, ({ type }) => type === "problem"),
  ...listOf("tickets/:id/incidents", "listIncidents", "tickets", ({ problem_id }, id) => problem_id === id),
  ...listOf(
    "organizations/:id/tickets",
    "listByOrganization",
    "organizations",
    (one, id) => one.organization_id === id,
  ),
  ...listOf("users/:id/tickets/requested", "listByUserRequested", "users", (one, id) => one.requester_id === id),
  ...listOf("users/:id/tickets/assigned", "listAssigned", "users", (one, id) => one.assignee_id === id),
  ...listOf("users/:id/tickets/ccd", "listByUserCCD", "users", (one, id) => one.collaborator_ids.includes(id)),
  ...listOf("users/:id/tickets/followed", "listByUserFollowed", "users", (one, id) => one.follower_ids.includes(id)),
  copied("collaborators", "listCollaborators", "collaborator_ids"),
  copied("followers", "listFollowers", "follower_ids"),
  copied("email_ccs", "listEmailCCs", "email_cc_ids"),
  route("tags.list", "GET tags", PAGING, listTags),
];
