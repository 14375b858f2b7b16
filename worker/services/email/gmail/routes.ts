import { z } from "zod";
import { ServiceError } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { existing, type Mail, type MailInput } from "../mail-store.ts";
import { previewOf } from "../quoting.ts";
import { type MailRequest, page, parsed, type Route, textsOf } from "../route.ts";
import { sendAndDeliver } from "../sending.ts";
import { addLabel, labelIds, labelsIn, labelsOf, ownLabels } from "./labels.ts";
import { hasLabel, parseSearch } from "./search.ts";
import { brief, padded, show } from "./show.ts";

const PAGING = ["maxResults", "pageToken"];
const LISTING = [...PAGING, "q", "labelIds", "includeSpamTrash"];
const READING = ["format", "metadataHeaders"];
const LABELLING = ["addLabelIds", "removeLabelIds"];

const mailOf = ({ mailStore, inbox, ids }: MailRequest, id = ids.id): Mail =>
  existing(
    mailStore.mailOf(inbox).find((mail) => mail.id === id),
    "Requested entity was",
  );
const threadOf = ({ mailStore, inbox, ids }: MailRequest, id = ids.id): Mail[] =>
  existing(mailStore.threadsOf(inbox).get(id ?? ""), "Requested entity was");
const draftOf = ({ mailStore, args }: MailRequest): Mail =>
  existing(mailStore.drafts.get(String(args.id)), "Requested entity was");
const modify = (request: MailRequest, mail: Mail): object =>
  brief(
    request.mailStore,
    request.mailStore.relabel(mail, labelsIn(request, "addLabelIds"), labelsIn(request, "removeLabelIds")),
  );

const relabelThread = (request: MailRequest, add: string[], remove: string[]): object => ({
  id: request.ids.id,
  messages: threadOf(request).map((mail) => brief(request.mailStore, request.mailStore.relabel(mail, add, remove))),
});
const labelOf = ({ mailStore, ids }: MailRequest): ReturnType<typeof labelsOf>[number] =>
  existing(
    labelsOf(mailStore).find(({ id }) => id === ids.id),
    "Requested entity was",
  );

function filterOf(request: MailRequest): (mail: Mail) => boolean {
  const { mailStore, args } = request;
  mailStore.markListening();
  const [query, labels] = [String(args.q ?? ""), labelsIn(request, "labelIds")];
  const fits = parseSearch(query, mailStore);
  const isHidden = (label: string): boolean =>
    ["spam", "trash"].includes(label) &&
    !args.includeSpamTrash &&
    !labels.includes(label) &&
    !new RegExp(`(^|\\s)(in|label):(${label}|anywhere)`, "i").test(query);
  return (mail) => fits(mail) && labels.every((label) => hasLabel(mail, label)) && !mail.labels.some(isHidden);
}

/** Gmail leaves an empty list out. */
function listed<Item>(
  { args }: MailRequest,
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

function mailInputOf(request: MailRequest, holder: unknown): MailInput {
  if (!request.input)
    throw new ServiceError(400, "'raw' RFC822 payload message string or uploading message via /upload/* URL required");
  const { threadId } = parsed({ threadId: z.string().nullish() }, holder);
  // Gmail puts the account's own address in place of any other sender.
  const from = request.input.from?.toLowerCase().includes(request.inbox ?? "") ? request.input.from : undefined;
  // It joins a thread only under the thread's own subject.
  const topicOf = ({ subject = "" }: MailInput): string =>
    subject
      .replace(/^(\s*(re|fwd?):)*/i, "")
      .trim()
      .toLowerCase();
  const topic = topicOf(request.input);
  const joined = threadId ? threadOf(request, threadId).find((mail) => topicOf(mail) === topic) : undefined;
  return {
    ...request.input,
    from,
    inbox_id: request.inbox,
    thread_id: joined?.thread_id,
  };
}

export const GMAIL_ROUTES: Route[] = [
  route("users.getProfile", "GET /profile", [], ({ mailStore, inbox }) => ({
    emailAddress: inbox,
    messagesTotal: mailStore.mailOf(inbox).length,
    threadsTotal: mailStore.threadsOf(inbox).size,
    historyId: String(mailStore.historyId),
  })),
  route("users.messages.list", "GET /messages", LISTING, (request) =>
    listed(
      request,
      "messages",
      request.mailStore.mailOf(request.inbox).reverse(),
      ({ id }) => id,
      ({ id, thread_id }) => ({ id, threadId: thread_id }),
      filterOf(request),
    ),
  ),
  route("users.messages.get", "GET /messages/:id", READING, (request) => show(request, mailOf(request))),
  route(
    "users.messages.send",
    "POST /messages/send",
    // Gmail reads only the first two.
    ["raw", "threadId", "payload", "labelIds", "snippet"],
    (request) => brief(request.mailStore, sendAndDeliver(request.mailStore, mailInputOf(request, request.args))),
  ),
  route("users.messages.modify", "POST /messages/:id/modify", LABELLING, (request) => modify(request, mailOf(request))),
  route(
    "users.messages.batchModify",
    "POST /messages/batchModify",
    [...LABELLING, "ids"],
    (request) => void textsOf(request.args, "ids")?.map((id) => modify(request, mailOf(request, id))),
  ),
  route("users.messages.trash", "POST /messages/:id/trash", [], (request) =>
    brief(request.mailStore, request.mailStore.relabel(mailOf(request), ["trash"])),
  ),
  route("users.messages.untrash", "POST /messages/:id/untrash", [], (request) =>
    brief(request.mailStore, request.mailStore.relabel(mailOf(request), [], ["trash"])),
  ),
  route(
    "users.messages.delete",
    "DELETE /messages/:id",
    [],
    (request) => void request.mailStore.remove(mailOf(request)),
  ),
  route("users.messages.attachments.get", "GET /messages/:messageId/attachments/:id", [], (request) => {
    const found = mailOf(request, request.ids.messageId).attachments?.find(
      ({ attachment_id }) => attachment_id === request.ids.id,
    );
    const { attachment_id, size } = existing(found, "Requested entity was");
    return { size, data: padded(Buffer.from(request.mailStore.files.get(attachment_id)?.content ?? "", "base64")) };
  }),
  route("users.threads.list", "GET /threads", LISTING, (request) => {
    const fits = filterOf(request);
    const threads = [...Map.groupBy(request.mailStore.mailOf(request.inbox).reverse(), ({ thread_id }) => thread_id)];
    return listed(
      request,
      "threads",
      threads,
      ([id]) => id,
      ([id, [last]]) => ({ id, snippet: last && previewOf(last) }),
      ([, thread]) => thread.some(fits),
    );
  }),
  route("users.threads.get", "GET /threads/:id", READING, (request) => ({
    id: request.ids.id,
    messages: threadOf(request).map((mail) => show(request, mail)),
  })),
  route("users.threads.modify", "POST /threads/:id/modify", LABELLING, (request) =>
    relabelThread(request, labelsIn(request, "addLabelIds"), labelsIn(request, "removeLabelIds")),
  ),
  route("users.threads.trash", "POST /threads/:id/trash", [], (request) => relabelThread(request, ["trash"], [])),
  route("users.threads.untrash", "POST /threads/:id/untrash", [], (request) => relabelThread(request, [], ["trash"])),
  route(
    "users.threads.delete",
    "DELETE /threads/:id",
    [],
    (request) => void threadOf(request).map((mail) => request.mailStore.remove(mail)),
  ),
  route("users.messages.batchDelete", "POST /messages/batchDelete", ["ids"], ({ mailStore, inbox, args }) => {
    const ids = textsOf(args, "ids") ?? [];
    return void mailStore.mailOf(inbox).map((mail) => ids.includes(mail.id) && mailStore.remove(mail));
  }),
  route("users.labels.get", "GET /labels/:id", [], (request) => {
    const label = labelOf(request);
    const all = request.mailStore
      .mailOf(request.inbox)
      .filter(filterOf({ ...request, args: { labelIds: [label.id] } }));
    const unread = all.filter(({ labels }) => labels.includes("unread"));
    const [threadsTotal, threadsUnread] = [all, unread].map((mails) => new Set(mails.map((one) => one.thread_id)).size);
    return { ...label, messagesTotal: all.length, messagesUnread: unread.length, threadsTotal, threadsUnread };
  }),
  route("users.labels.delete", "DELETE /labels/:id", [], (request) => {
    const { id, name, type } = labelOf(request);
    if (type === "system") throw new ServiceError(400, "Invalid delete request");
    for (const mail of request.mailStore.mailOf()) request.mailStore.relabel(mail, [], [name]);
    return void ownLabels(request.mailStore).delete(id);
  }),
  route("users.drafts.update", "PUT /drafts/:id", ["id", "message"], (request) => {
    const { id } = draftOf(request);
    const draft = request.mailStore.compose({ ...mailInputOf(request, request.args.message), id, labels: ["draft"] });
    return { id, message: brief(request.mailStore, request.mailStore.drafts.put(id, draft)) };
  }),
  route("users.labels.list", "GET /labels", [], ({ mailStore }) => ({ labels: labelsOf(mailStore) })),
  route(
    "users.labels.create",
    "POST /labels",
    ["name", "labelListVisibility", "messageListVisibility", "color"],
    ({ mailStore, args: { userId: _user, ...label } }) => {
      const made = addLabel(mailStore, parsed({ name: z.string().min(1) }, label).name, label);
      if (!made) throw new ServiceError(409, "Label name exists or conflicts");
      return made;
    },
  ),
  route("users.drafts.create", "POST /drafts", ["message"], (request) => {
    const draft = request.mailStore.compose({ ...mailInputOf(request, request.args.message), labels: ["draft"] });
    return { id: draft.id, message: brief(request.mailStore, request.mailStore.drafts.put(draft.id, draft)) };
  }),
  route("users.drafts.list", "GET /drafts", PAGING, (request) =>
    listed(
      request,
      "drafts",
      request.mailStore.drafts.all().reverse(),
      ({ id }) => id,
      (draft) => ({ id: draft.id, message: brief(request.mailStore, draft) }),
      ({ inbox_id }) => inbox_id === request.inbox,
    ),
  ),
  route("users.drafts.get", "GET /drafts/:id", ["format"], (request) => ({
    id: request.ids.id,
    message: show(request, draftOf(request)),
  })),
  route(
    "users.drafts.delete",
    "DELETE /drafts/:id",
    [],
    (request) => void request.mailStore.drafts.delete(draftOf(request).id),
  ),
  route("users.drafts.send", "POST /drafts/send", ["id", "message"], (request) => {
    const draft = draftOf(request);
    request.mailStore.drafts.delete(draft.id);
    return brief(
      request.mailStore,
      sendAndDeliver(
        request.mailStore,
        request.input ? mailInputOf(request, request.args.message) : { ...draft, labels: [], timestamp: undefined },
      ),
    );
  }),
  route("users.history.list", "GET /history", [...PAGING, "startHistoryId", "historyTypes", "labelId"], (request) => {
    const { mailStore, args, inbox } = request;
    mailStore.markListening();
    const { startHistoryId } = parsed({ startHistoryId: z.coerce.number() }, args);
    const [types, labels] = [textsOf(args, "historyTypes"), labelsIn(request, "labelId")];
    const since = mailStore.history
      .all()
      .filter(
        ({ id, kind, mail }) =>
          id > startHistoryId &&
          mail.inbox_id === inbox &&
          (types?.includes(kind.replace(/s(?=[A-Z])/, "")) ?? true) &&
          labels.every((label) => mail.labels.includes(label)),
      );
    const history = listed(
      request,
      "history",
      since,
      ({ id }) => String(id),
      ({ id, kind, mail, labels: changed }) => ({
        id: String(id),
        messages: [{ id: mail.id, threadId: mail.thread_id }],
        [kind]: [{ message: brief(mailStore, mail), labelIds: changed && labelIds(mailStore, changed) }],
      }),
    );
    return { ...history, resultSizeEstimate: undefined, historyId: String(mailStore.historyId) };
  }),
  route("users.watch", "POST /watch"),
  route("users.stop", "POST /stop"),
  route("users.messages.insert", "POST /messages"),
  route("users.messages.import", "POST /messages/import"),
];
