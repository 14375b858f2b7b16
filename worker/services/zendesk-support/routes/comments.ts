import { route } from "../../kit/routes.ts";
import { commentsOn } from "../comments.ts";
import { find } from "../desk.ts";
import type { Audit, Comment } from "../entities.ts";
import { invalid, notFound } from "../errors.ts";
import { PAGING } from "../paging.ts";
import type { Asked, Route } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";

const commentsOf = ({ desk, id }: Asked): Comment[] => commentsOn(desk, find(desk.tickets, id).id);

function auditsOf({ desk, id }: Asked): Audit[] {
  find(desk.tickets, id);
  return desk.audits.all().filter(({ ticket_id }) => ticket_id === id);
}

function makePrivate(asked: Asked): Response {
  const { desk, id, path } = asked;
  const comment = commentsOf(asked).find((one) => one.id === path.comment_id || one.audit_id === path.audit_id);
  if (!comment) throw notFound();
  const ticket = find(desk.tickets, id);
  if (ticket.status === "closed") throw invalid("status", "Status: closed prevents ticket update");
  desk.comments.put(comment.id, { ...comment, public: false });
  desk.context.changes.asBookkeeping(() => {
    const audit = find(desk.audits, comment.audit_id);
    const events = audit.events.map((event) => (event.type === "Comment" ? { ...event, public: false } : event));
    desk.audits.put(audit.id, { ...audit, events });
    desk.tickets.put(id, { ...ticket, is_public: commentsOf(asked).some((one) => one.public) });
  });
  return new Response(null);
}

export const comments: Route[] = [
  route("tickets.getComments", "GET tickets/:id/comments", [...PAGING, "include_inline_images"], (asked) =>
    showPage(asked, "comments", commentsOf(asked)),
  ),
  route("tickets.countComments", "GET tickets/:id/comments/count", [], (asked) => showCount(asked, commentsOf(asked))),
  route("ticketaudits.makePrivate", "PUT tickets/:id/comments/:comment_id/make_private", [], makePrivate),
  route("ticketaudits.makePrivate", "PUT tickets/:id/audits/:audit_id/make_private", [], makePrivate),
  route("ticketaudits.list", "GET tickets/:id/audits", PAGING, (asked) => showPage(asked, "audits", auditsOf(asked))),
  route("ticketaudits.count", "GET tickets/:id/audits/count", [], (asked) => showCount(asked, auditsOf(asked))),
  route("ticketaudits.show", "GET tickets/:id/audits/:audit_id", [], (asked) => {
    const audit = auditsOf(asked).find(({ id }) => id === asked.path.audit_id);
    if (!audit) throw notFound();
    return showOne(asked, "audits", audit);
  }),
];
