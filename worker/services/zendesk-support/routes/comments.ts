import { route } from "../../kit/routes.ts";
import { find } from "../account.ts";
import { commentsOn } from "../comments.ts";
import type { Audit, Comment } from "../entities.ts";
import { invalid, notFound } from "../errors.ts";
import { PAGING } from "../paging.ts";
import type { Route, ZendeskRequest } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";

const commentsOf = ({ account, id }: ZendeskRequest): Comment[] => commentsOn(account, find(account.tickets, id).id);

function auditsOf({ account, id }: ZendeskRequest): Audit[] {
  find(account.tickets, id);
  return account.audits.all().filter(({ ticket_id }) => ticket_id === id);
}

function makePrivate(request: ZendeskRequest): Response {
  const { account, id, path } = request;
  const comment = commentsOf(request).find((one) => one.id === path.comment_id || one.audit_id === path.audit_id);
  if (!comment) throw notFound();
  const ticket = find(account.tickets, id);
  if (ticket.status === "closed") throw invalid("status", "Status: closed prevents ticket update");
  account.comments.put(comment.id, { ...comment, public: false });
  account.context.changes.asBookkeeping(() => {
    const audit = find(account.audits, comment.audit_id);
    const events = audit.events.map((event) => (event.type === "Comment" ? { ...event, public: false } : event));
    account.audits.put(audit.id, { ...audit, events });
    account.tickets.put(id, { ...ticket, is_public: commentsOf(request).some((one) => one.public) });
  });
  return new Response(null);
}

export const comments: Route[] = [
  route("tickets.getComments", "GET tickets/:id/comments", [...PAGING, "include_inline_images"], (request) =>
    showPage(request, "comments", commentsOf(request)),
  ),
  route("tickets.countComments", "GET tickets/:id/comments/count", [], (request) =>
    showCount(request, commentsOf(request)),
  ),
  route("ticketaudits.makePrivate", "PUT tickets/:id/comments/:comment_id/make_private", [], makePrivate),
  route("ticketaudits.makePrivate", "PUT tickets/:id/audits/:audit_id/make_private", [], makePrivate),
  route("ticketaudits.list", "GET tickets/:id/audits", PAGING, (request) =>
    showPage(request, "audits", auditsOf(request)),
  ),
  route("ticketaudits.count", "GET tickets/:id/audits/count", [], (request) => showCount(request, auditsOf(request))),
  route("ticketaudits.show", "GET tickets/:id/audits/:audit_id", [], (request) => {
    const audit = auditsOf(request).find(({ id }) => id === request.path.audit_id);
    if (!audit) throw notFound();
    return showOne(request, "audits", audit);
  }),
];
