import { z } from "zod";
import { ServiceError, Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { addressOf, existing, type Inbox, inReplyTo, type Mail, type MailInput, recipientsOf } from "../mail-store.ts";
import { plainText, quoted } from "../quoting.ts";
import { type MailRequest, page, parsed, type Route, Texts, textsOf } from "../route.ts";
import { sendAndDeliver } from "../sending.ts";
import { message, messageItem, threadItem } from "./show.ts";
import { WEBHOOK_ROUTES } from "./webhooks.ts";

const INBOX = "/inboxes/:inbox_id";
const MESSAGE = `${INBOX}/messages/:message_id`;
const DRAFT = `${INBOX}/drafts/:draft_id`;
const PAGING = ["limit", "page_token", "ascending"];
const HIDDEN = ["spam", "trash", "blocked", "unauthenticated"];
const FILTERS = [...PAGING, "labels", "before", "after", "subject", ...HIDDEN.map((label) => `include_${label}`)];
const WRITING = ["labels", "reply_to", "to", "cc", "bcc", "text", "html", "attachments", "headers", "track_opens"];
const LABELLING = ["add_labels", "remove_labels"];

function mailInputOf({ args, inbox = "", mailStore }: MailRequest): MailInput {
  const [text, texts] = [z.string().optional(), Texts.optional()];
  const file = z.object({ filename: text, content_type: text, content: z.base64().optional(), url: text });
  const { attachments = [], ...input } = parsed(
    {
      ...{ labels: texts, reply_to: texts, to: texts, cc: texts, bcc: texts, subject: text, text, html: text },
      headers: z.record(z.string(), z.string()).optional(),
      attachments: z.array(file).optional(),
    },
    args,
  );
  const files = attachments.map(({ content, url, ...rest }) => {
    if (content !== undefined) return { ...rest, content };
    throw url ? new Unsupported("an attachment by url") : new ServiceError(400, "An attachment needs content or url");
  });
  const name = mailStore.inboxes.get(inbox)?.display_name;
  return { ...input, files, inbox_id: inbox, from: name ? `${name} <${inbox}>` : inbox };
}

const mailOf = ({ mailStore, inbox, ids }: MailRequest): Mail =>
  existing(
    mailStore.mailOf(inbox).find(({ message_id }) => message_id === ids.message_id),
    "Message",
  );
const threadOf = ({ mailStore, inbox, ids }: MailRequest): Mail[] =>
  existing(mailStore.threadsOf(inbox).get(ids.thread_id ?? ""), "Thread");
const draftOf = ({ mailStore, inbox, ids }: MailRequest): Mail =>
  existing(
    mailStore.drafts.all().find(({ id, inbox_id }) => id === ids.draft_id && inbox_id === inbox),
    "Draft",
  );
const showDraft = (draft: Mail): object => ({ ...message(draft), draft_id: draft.id });
const showInbox = (inbox: Inbox): object => ({
  ...inbox,
  pod_id: "default",
  email: inbox.inbox_id,
  updated_at: inbox.created_at,
});

function send({ mailStore }: MailRequest, input: MailInput): object {
  const { message_id, thread_id } = sendAndDeliver(mailStore, input);
  return { message_id, thread_id };
}

function reply(request: MailRequest, isToAll: boolean): object {
  const [parent, input] = [mailOf(request), mailInputOf(request)];
  const author = parent.labels.includes("sent") ? parent.to : (parent.reply_to ?? [parent.from]);
  const others = [...parent.to, ...(parent.cc ?? [])].filter(
    (one) => addressOf(one) !== request.inbox && !author.includes(one),
  );
  const text = input.text && `${input.text}\n\n${quoted(parent)}`;
  return send(request, { to: author, ...(isToAll && { cc: others }), ...input, text, ...inReplyTo(parent) });
}

function paged<Item>(
  { args }: MailRequest,
  name: string,
  oldestFirst: Item[],
  idOf: (item: Item) => string,
  show: (item: Item) => object,
  fits?: (item: Item) => boolean,
): object {
  const all = args.ascending ? oldestFirst : oldestFirst.toReversed();
  const { items, next } = page(all, idOf, { size: args.limit, token: args.page_token, fits });
  return { count: items.length, limit: args.limit, next_page_token: next, [name]: items.map(show) };
}

/** A message is filtered as a thread of one. */
function filterOf({ args, mailStore }: MailRequest): (thread: Mail[]) => boolean {
  mailStore.markListening();
  const time = z.coerce.date().optional();
  const { before, after } = parsed({ before: time, after: time }, args);
  const has = (name: string, values: string[]): boolean =>
    (textsOf(args, name) ?? []).every((part) =>
      values.some((value) => value.toLowerCase().includes(part.toLowerCase())),
    );
  return (thread) => {
    const labels = thread.flatMap((mail) => mail.labels);
    const at = new Date(thread.at(-1)?.timestamp ?? 0);
    return (
      (textsOf(args, "labels") ?? []).every((label) => labels.includes(label)) &&
      HIDDEN.every((label) => args[`include_${label}`] || thread.some((mail) => !mail.labels.includes(label))) &&
      (!before || at < before) &&
      (!after || at > after) &&
      ["from", "senders"].every((name) =>
        has(
          name,
          thread.map(({ from }) => from),
        ),
      ) &&
      ["to", "recipients"].every((name) => has(name, thread.flatMap(recipientsOf))) &&
      has(
        "subject",
        thread.map(({ subject = "" }) => subject),
      )
    );
  };
}

function attachment({ ids, origin, mailStore }: MailRequest, mails: Mail[]): object {
  const found = mails
    .flatMap(({ attachments = [] }) => attachments)
    .find((one) => one.attachment_id === ids.attachment_id);
  const expires_at = new Date(mailStore.context.now() + 3_600_000).toISOString();
  return { ...existing(found, "Attachment"), download_url: `${origin}/v0/downloads/${ids.attachment_id}`, expires_at };
}

const relabel = ({ mailStore, args }: MailRequest, mail: Mail): Mail =>
  mailStore.relabel(mail, textsOf(args, "add_labels"), textsOf(args, "remove_labels"));

const threadRoutes = (name: string, under: string): Route[] => [
  route(`${name}.search`, `GET ${under}/threads/search`),
  route(`${name}.list`, `GET ${under}/threads`, [...FILTERS, "senders", "recipients"], (request) => {
    const threads = [...request.mailStore.threadsOf(request.inbox).values()];
    threads.sort((one, other) => String(one.at(-1)?.timestamp).localeCompare(String(other.at(-1)?.timestamp)));
    return paged(request, "threads", threads, (thread) => String(thread[0]?.thread_id), threadItem, filterOf(request));
  }),
  route(`${name}.get`, `GET ${under}/threads/:thread_id`, [], (request) => {
    const thread = threadOf(request);
    return { ...threadItem(thread), count: thread.length, messages: thread.map(message) };
  }),
  route(`${name}.update`, `PATCH ${under}/threads/:thread_id`, LABELLING, (request) => ({
    thread_id: request.ids.thread_id,
    labels: [...new Set(threadOf(request).flatMap((mail) => relabel(request, mail).labels))],
  })),
  route(
    `${name}.delete`,
    `DELETE ${under}/threads/:thread_id`,
    [],
    (request) => void threadOf(request).map((mail) => request.mailStore.remove(mail)),
  ),
  route(`${name}.getAttachment`, `GET ${under}/threads/:thread_id/attachments/:attachment_id`, [], (request) =>
    attachment(request, threadOf(request)),
  ),
];

export const AGENTMAIL_ROUTES: Route[] = [
  route("inboxes.search", "GET /inboxes/search"),
  route("inboxes.list", "GET /inboxes", PAGING, (request) =>
    paged(request, "inboxes", request.mailStore.inboxes.all(), (one) => one.inbox_id, showInbox),
  ),
  route("inboxes.get", `GET ${INBOX}`, [], ({ mailStore, inbox = "" }) =>
    showInbox(existing(mailStore.inboxes.get(inbox), "Inbox")),
  ),
  route(
    "inboxes.create",
    "POST /inboxes",
    ["username", "domain", "display_name", "client_id", "metadata"],
    ({ mailStore, args }) => {
      const text = z.string().optional();
      const {
        username,
        domain = "agentmail.to",
        ...rest
      } = parsed({ username: text, domain: text, display_name: text, client_id: text }, args);
      const earlier = mailStore.inboxes.all().find(({ client_id }) => client_id && client_id === rest.client_id);
      if (earlier) return showInbox(earlier);
      // The agent's own inbox exists from the start, but the agent may still create it once without an error.
      const isFirst = !mailStore.facts.get("created");
      const inbox_id = (
        !username && isFirst ? mailStore.address : `${username ?? mailStore.context.randomId(10)}@${domain}`
      ).toLowerCase();
      mailStore.claim(inbox_id);
      const isOwn = isFirst && inbox_id === mailStore.address;
      if (!isOwn && mailStore.inboxes.get(inbox_id)) throw new ServiceError(403, "Inbox already exists");
      const write = (): Inbox =>
        mailStore.inboxes.put(inbox_id, { ...rest, metadata: args.metadata, inbox_id, created_at: mailStore.now });
      if (isOwn) mailStore.facts.put("created", { value: inbox_id });
      return showInbox(isOwn ? mailStore.context.changes.asBookkeeping(write) : write());
    },
  ),
  route("inboxes.update", `PATCH ${INBOX}`, ["display_name"], ({ mailStore, inbox = "", args }) => {
    const changed = parsed({ display_name: z.string().optional() }, args);
    return showInbox(mailStore.inboxes.put(inbox, { ...existing(mailStore.inboxes.get(inbox), "Inbox"), ...changed }));
  }),
  route("inboxes.delete", `DELETE ${INBOX}`, [], ({ mailStore, inbox = "" }) => {
    for (const mail of mailStore.mailOf(inbox)) mailStore.remove(mail);
    return void mailStore.inboxes.delete(inbox);
  }),
  route("inboxes.messages.search", `GET ${INBOX}/messages/search`),
  route("inboxes.messages.batchGet", `POST ${INBOX}/messages/batch-get`),
  route("inboxes.messages.batchUpdate", `POST ${INBOX}/messages/batch-update`),
  route("inboxes.messages.getRaw", `GET ${MESSAGE}/raw`),
  route("inboxes.messages.list", `GET ${INBOX}/messages`, [...FILTERS, "from", "to"], (request) => {
    const fits = filterOf(request);
    return paged(
      request,
      "messages",
      request.mailStore.mailOf(request.inbox),
      ({ id }) => id,
      messageItem,
      (mail) => fits([mail]),
    );
  }),
  route("inboxes.messages.get", `GET ${MESSAGE}`, [], (request) => message(mailOf(request))),
  route("inboxes.messages.getAttachment", `GET ${MESSAGE}/attachments/:attachment_id`, [], (request) =>
    attachment(request, [mailOf(request)]),
  ),
  route("inboxes.messages.update", `PATCH ${MESSAGE}`, LABELLING, (request) => ({
    message_id: request.ids.message_id,
    labels: relabel(request, mailOf(request)).labels,
  })),
  route(
    "inboxes.messages.delete",
    `DELETE ${MESSAGE}`,
    [],
    (request) => void request.mailStore.remove(mailOf(request)),
  ),
  route("inboxes.messages.send", `POST ${INBOX}/messages/send`, [...WRITING, "subject"], (request) =>
    send(request, mailInputOf(request)),
  ),
  route("inboxes.messages.reply", `POST ${MESSAGE}/reply`, [...WRITING, "reply_all"], (request) =>
    reply(request, request.args.reply_all === true),
  ),
  route("inboxes.messages.replyAll", `POST ${MESSAGE}/reply-all`, WRITING, (request) => reply(request, true)),
  route("inboxes.messages.forward", `POST ${MESSAGE}/forward`, [...WRITING, "subject"], (request) => {
    const [original, input] = [mailOf(request), mailInputOf(request)];
    const text = `${plainText(input)}\n\n---------- Forwarded message ---------\nFrom: ${original.from}\n\n${plainText(original)}`;
    const files = [...(input.files ?? []), ...request.mailStore.filesOf(original)];
    return send(request, { subject: `Fwd: ${original.subject ?? ""}`, ...input, text, files });
  }),
  ...threadRoutes("inboxes.threads", INBOX),
  ...threadRoutes("threads", ""),
  route(
    "inboxes.drafts.create",
    `POST ${INBOX}/drafts`,
    [...WRITING, "subject", "in_reply_to", "client_id"],
    (request) => {
      const { client_id } = parsed({ client_id: z.string().optional() }, request.args);
      const earlier = client_id && request.mailStore.drafts.all().find((draft) => draft.client_id === client_id);
      if (earlier) return showDraft(earlier);
      const { in_reply_to } = request.args;
      const parent = in_reply_to ? mailOf({ ...request, ids: { message_id: String(in_reply_to) } }) : undefined;
      const draft = request.mailStore.compose({
        ...(parent && { ...inReplyTo(parent), to: parent.reply_to ?? [parent.from] }),
        ...mailInputOf(request),
        client_id,
      });
      return showDraft(request.mailStore.drafts.put(draft.id, draft));
    },
  ),
  route("inboxes.drafts.list", `GET ${INBOX}/drafts`, PAGING, (request) =>
    paged(
      request,
      "drafts",
      request.mailStore.drafts.all(),
      ({ id }) => id,
      showDraft,
      ({ inbox_id }) => inbox_id === request.inbox,
    ),
  ),
  route("inboxes.drafts.get", `GET ${DRAFT}`, [], (request) => showDraft(draftOf(request))),
  route(
    "inboxes.drafts.update",
    `PATCH ${DRAFT}`,
    ["reply_to", "to", "cc", "bcc", "subject", "text", "html"],
    (request) => {
      const draft = draftOf(request);
      return showDraft(
        request.mailStore.drafts.put(draft.id, request.mailStore.compose({ ...draft, ...mailInputOf(request) })),
      );
    },
  ),
  route(
    "inboxes.drafts.delete",
    `DELETE ${DRAFT}`,
    [],
    (request) => void request.mailStore.drafts.delete(draftOf(request).id),
  ),
  route("inboxes.drafts.send", `POST ${DRAFT}/send`, [], (request) => {
    const draft = draftOf(request);
    request.mailStore.drafts.delete(draft.id);
    return send(request, { ...draft, timestamp: undefined, client_id: undefined });
  }),
  ...WEBHOOK_ROUTES,
  route(
    "download",
    "GET /downloads/:attachment_id",
    [],
    ({ mailStore, ids }) =>
      new Response(Buffer.from(existing(mailStore.files.get(ids.attachment_id ?? ""), "Attachment").content, "base64")),
  ),
];
