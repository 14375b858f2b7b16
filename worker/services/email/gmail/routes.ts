import { z } from "zod";
import { ServiceError } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { existing, type Letter, type Mail } from "../mailroom.ts";
import { previewOf } from "../quoting.ts";
import { type Asked, page, parsed, type Route, textsOf } from "../route.ts";
import { post } from "../sending.ts";
import { addLabel, labelIds, labelsIn, labelsOf, ownLabels } from "./labels.ts";
import { hasLabel, parseSearch } from "./search.ts";
import { brief, padded, show } from "./show.ts";

const PAGING = ["maxResults", "pageToken"];
const LISTING = [...PAGING, "q", "labelIds", "includeSpamTrash"];
const READING = ["format", "metadataHeaders"];
const LABELLING = ["addLabelIds", "removeLabelIds"];

const mailOf = ({ room, inbox, ids }: Asked, id = ids.id): Mail =>
  existing(
    room.mailOf(inbox).find((mail) => mail.id === id),
    "Requested entity was",
  );
const threadOf = ({ room, inbox, ids }: Asked, id = ids.id): Mail[] =>
  existing(room.threadsOf(inbox).get(id ?? ""), "Requested entity was");
const draftOf = ({ room, args }: Asked): Mail => existing(room.drafts.get(String(args.id)), "Requested entity was");
const modify = (asked: Asked, mail: Mail): object =>
  brief(asked.room, asked.room.relabel(mail, labelsIn(asked, "addLabelIds"), labelsIn(asked, "removeLabelIds")));

const relabelThread = (asked: Asked, add: string[], remove: string[]): object => ({
  id: asked.ids.id,
  messages: threadOf(asked).map((mail) => brief(asked.room, asked.room.relabel(mail, add, remove))),
});
const labelOf = ({ room, ids }: Asked): ReturnType<typeof labelsOf>[number] =>
  existing(
    labelsOf(room).find(({ id }) => id === ids.id),
    "Requested entity was",
  );

function filterOf(asked: Asked): (mail: Mail) => boolean {
  const { room, args } = asked;
  room.attend();
  const [query, labels] = [String(args.q ?? ""), labelsIn(asked, "labelIds")];
  const fits = parseSearch(query, room);
  const isHidden = (label: string): boolean =>
    ["spam", "trash"].includes(label) &&
    !args.includeSpamTrash &&
    !labels.includes(label) &&
    !new RegExp(`(^|\\s)(in|label):(${label}|anywhere)`, "i").test(query);
  return (mail) => fits(mail) && labels.every((label) => hasLabel(mail, label)) && !mail.labels.some(isHidden);
}

/** Gmail leaves an empty list out. */
function listed<Item>(
  { args }: Asked,
  name: string,
  all: Item[],
  idOf: (item: Item) => string,
  shown: (item: Item) => object,
  fits?: (item: Item) => boolean,
): object {
  const { items, next } = page(all, idOf, { size: args.maxResults, token: args.pageToken, fits });
  return {
    [name]: items.length > 0 ? items.map(shown) : undefined,
    nextPageToken: next,
    resultSizeEstimate: items.length,
  };
}

function letterOf(asked: Asked, holder: unknown): Letter {
  if (!asked.letter)
    throw new ServiceError(400, "'raw' RFC822 payload message string or uploading message via /upload/* URL required");
  const { threadId } = parsed({ threadId: z.string().nullish() }, holder);
  // Gmail puts the account's own address in place of any other sender.
  const from = asked.letter.from?.toLowerCase().includes(asked.inbox ?? "") ? asked.letter.from : undefined;
  // It joins a thread only under the thread's own subject.
  const topicOf = ({ subject = "" }: Letter): string =>
    subject
      .replace(/^(\s*(re|fwd?):)*/i, "")
      .trim()
      .toLowerCase();
  const topic = topicOf(asked.letter);
  const joined = threadId ? threadOf(asked, threadId).find((mail) => topicOf(mail) === topic) : undefined;
  return {
    ...asked.letter,
    from,
    inbox_id: asked.inbox,
    thread_id: joined?.thread_id,
  };
}

export const GMAIL_ROUTES: Route[] = [
  route("users.getProfile", "GET /profile", [], ({ room, inbox }) => ({
    emailAddress: inbox,
    messagesTotal: room.mailOf(inbox).length,
    threadsTotal: room.threadsOf(inbox).size,
    historyId: String(room.historyId),
  })),
  route("users.messages.list", "GET /messages", LISTING, (asked) =>
    listed(
      asked,
      "messages",
      asked.room.mailOf(asked.inbox).reverse(),
      ({ id }) => id,
      ({ id, thread_id }) => ({ id, threadId: thread_id }),
      filterOf(asked),
    ),
  ),
  route("users.messages.get", "GET /messages/:id", READING, (asked) => show(asked, mailOf(asked))),
  route(
    "users.messages.send",
    "POST /messages/send",
    // Gmail reads only the first two.
    ["raw", "threadId", "payload", "labelIds", "snippet"],
    (asked) => brief(asked.room, post(asked.room, letterOf(asked, asked.args))),
  ),
  route("users.messages.modify", "POST /messages/:id/modify", LABELLING, (asked) => modify(asked, mailOf(asked))),
  route(
    "users.messages.batchModify",
    "POST /messages/batchModify",
    [...LABELLING, "ids"],
    (asked) => void textsOf(asked.args, "ids")?.map((id) => modify(asked, mailOf(asked, id))),
  ),
  route("users.messages.trash", "POST /messages/:id/trash", [], (asked) =>
    brief(asked.room, asked.room.relabel(mailOf(asked), ["trash"])),
  ),
  route("users.messages.untrash", "POST /messages/:id/untrash", [], (asked) =>
    brief(asked.room, asked.room.relabel(mailOf(asked), [], ["trash"])),
  ),
  route("users.messages.delete", "DELETE /messages/:id", [], (asked) => void asked.room.remove(mailOf(asked))),
  route("users.messages.attachments.get", "GET /messages/:messageId/attachments/:id", [], (asked) => {
    const found = mailOf(asked, asked.ids.messageId).attachments?.find(
      ({ attachment_id }) => attachment_id === asked.ids.id,
    );
    const { attachment_id, size } = existing(found, "Requested entity was");
    return { size, data: padded(Buffer.from(asked.room.files.get(attachment_id)?.content ?? "", "base64")) };
  }),
  route("users.threads.list", "GET /threads", LISTING, (asked) => {
    const fits = filterOf(asked);
    const threads = [...Map.groupBy(asked.room.mailOf(asked.inbox).reverse(), ({ thread_id }) => thread_id)];
    return listed(
      asked,
      "threads",
      threads,
      ([id]) => id,
      ([id, [last]]) => ({ id, snippet: last && previewOf(last) }),
      ([, thread]) => thread.some(fits),
    );
  }),
  route("users.threads.get", "GET /threads/:id", READING, (asked) => ({
    id: asked.ids.id,
    messages: threadOf(asked).map((mail) => show(asked, mail)),
  })),
  route("users.threads.modify", "POST /threads/:id/modify", LABELLING, (asked) =>
    relabelThread(asked, labelsIn(asked, "addLabelIds"), labelsIn(asked, "removeLabelIds")),
  ),
  route("users.threads.trash", "POST /threads/:id/trash", [], (asked) => relabelThread(asked, ["trash"], [])),
  route("users.threads.untrash", "POST /threads/:id/untrash", [], (asked) => relabelThread(asked, [], ["trash"])),
  route(
    "users.threads.delete",
    "DELETE /threads/:id",
    [],
    (asked) => void threadOf(asked).map((mail) => asked.room.remove(mail)),
  ),
  route("users.messages.batchDelete", "POST /messages/batchDelete", ["ids"], ({ room, inbox, args }) => {
    const ids = textsOf(args, "ids") ?? [];
    return void room.mailOf(inbox).map((mail) => ids.includes(mail.id) && room.remove(mail));
  }),
  route("users.labels.get", "GET /labels/:id", [], (asked) => {
    const label = labelOf(asked);
    const all = asked.room.mailOf(asked.inbox).filter(filterOf({ ...asked, args: { labelIds: [label.id] } }));
    const unread = all.filter(({ labels }) => labels.includes("unread"));
    const [threadsTotal, threadsUnread] = [all, unread].map((mails) => new Set(mails.map((one) => one.thread_id)).size);
    return { ...label, messagesTotal: all.length, messagesUnread: unread.length, threadsTotal, threadsUnread };
  }),
  route("users.labels.delete", "DELETE /labels/:id", [], (asked) => {
    const { id, name, type } = labelOf(asked);
    if (type === "system") throw new ServiceError(400, "Invalid delete request");
    for (const mail of asked.room.mailOf()) asked.room.relabel(mail, [], [name]);
    return void ownLabels(asked.room).delete(id);
  }),
  route("users.drafts.update", "PUT /drafts/:id", ["id", "message"], (asked) => {
    const { id } = draftOf(asked);
    const draft = asked.room.compose({ ...letterOf(asked, asked.args.message), id, labels: ["draft"] });
    return { id, message: brief(asked.room, asked.room.drafts.put(id, draft)) };
  }),
  route("users.labels.list", "GET /labels", [], ({ room }) => ({ labels: labelsOf(room) })),
  route(
    "users.labels.create",
    "POST /labels",
    ["name", "labelListVisibility", "messageListVisibility", "color"],
    ({ room, args: { userId: _user, ...label } }) => {
      const made = addLabel(room, parsed({ name: z.string().min(1) }, label).name, label);
      if (!made) throw new ServiceError(409, "Label name exists or conflicts");
      return made;
    },
  ),
  route("users.drafts.create", "POST /drafts", ["message"], (asked) => {
    const draft = asked.room.compose({ ...letterOf(asked, asked.args.message), labels: ["draft"] });
    return { id: draft.id, message: brief(asked.room, asked.room.drafts.put(draft.id, draft)) };
  }),
  route("users.drafts.list", "GET /drafts", PAGING, (asked) =>
    listed(
      asked,
      "drafts",
      asked.room.drafts.all().reverse(),
      ({ id }) => id,
      (draft) => ({ id: draft.id, message: brief(asked.room, draft) }),
      ({ inbox_id }) => inbox_id === asked.inbox,
    ),
  ),
  route("users.drafts.get", "GET /drafts/:id", ["format"], (asked) => ({
    id: asked.ids.id,
    message: show(asked, draftOf(asked)),
  })),
  route("users.drafts.delete", "DELETE /drafts/:id", [], (asked) => void asked.room.drafts.delete(draftOf(asked).id)),
  route("users.drafts.send", "POST /drafts/send", ["id", "message"], (asked) => {
    const draft = draftOf(asked);
    asked.room.drafts.delete(draft.id);
    return brief(
      asked.room,
      post(
        asked.room,
        asked.letter ? letterOf(asked, asked.args.message) : { ...draft, labels: [], timestamp: undefined },
      ),
    );
  }),
  route("users.history.list", "GET /history", [...PAGING, "startHistoryId", "historyTypes", "labelId"], (asked) => {
    const { room, args, inbox } = asked;
    room.attend();
    const { startHistoryId } = parsed({ startHistoryId: z.coerce.number() }, args);
    const [types, labels] = [textsOf(args, "historyTypes"), labelsIn(asked, "labelId")];
    const since = room.history
      .all()
      .filter(
        ({ id, kind, mail }) =>
          id > startHistoryId &&
          mail.inbox_id === inbox &&
          (types?.includes(kind.replace(/s(?=[A-Z])/, "")) ?? true) &&
          labels.every((label) => mail.labels.includes(label)),
      );
    const history = listed(
      asked,
      "history",
      since,
      ({ id }) => String(id),
      ({ id, kind, mail, labels: changed }) => ({
        id: String(id),
        messages: [{ id: mail.id, threadId: mail.thread_id }],
        [kind]: [{ message: brief(room, mail), labelIds: changed && labelIds(room, changed) }],
      }),
    );
    return { ...history, resultSizeEstimate: undefined, historyId: String(room.historyId) };
  }),
  route("users.watch", "POST /watch"),
  route("users.stop", "POST /stop"),
  route("users.messages.insert", "POST /messages"),
  route("users.messages.import", "POST /messages/import"),
];
