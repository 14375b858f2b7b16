import { z } from "zod";
import { ServiceError, Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { addressOf, existing, type Inbox, inReplyTo, type Letter, type Mail, recipientsOf } from "../mailroom.ts";
import { plainText, quoted } from "../quoting.ts";
import { type Asked, page, parsed, type Route, Texts, textsOf } from "../route.ts";
import { post } from "../sending.ts";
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

function letterOf({ args, inbox = "", room }: Asked): Letter {
  const [text, texts] = [z.string().optional(), Texts.optional()];
  const file = z.object({ filename: text, content_type: text, content: z.base64().optional(), url: text });
  const { attachments = [], ...letter } = parsed(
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
  const name = room.inboxes.get(inbox)?.display_name;
  return { ...letter, files, inbox_id: inbox, from: name ? `${name} <${inbox}>` : inbox };
}

const mailOf = ({ room, inbox, ids }: Asked): Mail =>
  existing(
    room.mailOf(inbox).find(({ message_id }) => message_id === ids.message_id),
    "Message",
  );
const threadOf = ({ room, inbox, ids }: Asked): Mail[] =>
  existing(room.threadsOf(inbox).get(ids.thread_id ?? ""), "Thread");
const draftOf = ({ room, inbox, ids }: Asked): Mail =>
  existing(
    room.drafts.all().find(({ id, inbox_id }) => id === ids.draft_id && inbox_id === inbox),
    "Draft",
  );
const showDraft = (draft: Mail): object => ({ ...message(draft), draft_id: draft.id });
const showInbox = (inbox: Inbox): object => ({
  ...inbox,
  pod_id: "default",
  email: inbox.inbox_id,
  updated_at: inbox.created_at,
});

function send({ room }: Asked, letter: Letter): object {
  const { message_id, thread_id } = post(room, letter);
  return { message_id, thread_id };
}

function reply(asked: Asked, isToAll: boolean): object {
  const [parent, letter] = [mailOf(asked), letterOf(asked)];
  const author = parent.labels.includes("sent") ? parent.to : (parent.reply_to ?? [parent.from]);
  const others = [...parent.to, ...(parent.cc ?? [])].filter(
    (one) => addressOf(one) !== asked.inbox && !author.includes(one),
  );
  const text = letter.text && `${letter.text}\n\n${quoted(parent)}`;
  return send(asked, { to: author, ...(isToAll && { cc: others }), ...letter, text, ...inReplyTo(parent) });
}

function paged<Item>(
  { args }: Asked,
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
function filterOf({ args, room }: Asked): (thread: Mail[]) => boolean {
  room.attend();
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

function attachment({ ids, origin, room }: Asked, mails: Mail[]): object {
  const found = mails
    .flatMap(({ attachments = [] }) => attachments)
    .find((one) => one.attachment_id === ids.attachment_id);
  const expires_at = new Date(room.context.now() + 3_600_000).toISOString();
  return { ...existing(found, "Attachment"), download_url: `${origin}/v0/downloads/${ids.attachment_id}`, expires_at };
}

const relabel = ({ room, args }: Asked, mail: Mail): Mail =>
  room.relabel(mail, textsOf(args, "add_labels"), textsOf(args, "remove_labels"));

const threadRoutes = (name: string, under: string): Route[] => [
  route(`${name}.search`, `GET ${under}/threads/search`),
  route(`${name}.list`, `GET ${under}/threads`, [...FILTERS, "senders", "recipients"], (asked) => {
    const threads = [...asked.room.threadsOf(asked.inbox).values()];
    threads.sort((one, other) => String(one.at(-1)?.timestamp).localeCompare(String(other.at(-1)?.timestamp)));
    return paged(asked, "threads", threads, (thread) => String(thread[0]?.thread_id), threadItem, filterOf(asked));
  }),
  route(`${name}.get`, `GET ${under}/threads/:thread_id`, [], (asked) => {
    const thread = threadOf(asked);
    return { ...threadItem(thread), count: thread.length, messages: thread.map(message) };
  }),
  route(`${name}.update`, `PATCH ${under}/threads/:thread_id`, LABELLING, (asked) => ({
    thread_id: asked.ids.thread_id,
    labels: [...new Set(threadOf(asked).flatMap((mail) => relabel(asked, mail).labels))],
  })),
  route(
    `${name}.delete`,
    `DELETE ${under}/threads/:thread_id`,
    [],
    (asked) => void threadOf(asked).map((mail) => asked.room.remove(mail)),
  ),
  route(`${name}.getAttachment`, `GET ${under}/threads/:thread_id/attachments/:attachment_id`, [], (asked) =>
    attachment(asked, threadOf(asked)),
  ),
];

export const AGENTMAIL_ROUTES: Route[] = [
  route("inboxes.search", "GET /inboxes/search"),
  route("inboxes.list", "GET /inboxes", PAGING, (asked) =>
    paged(asked, "inboxes", asked.room.inboxes.all(), (one) => one.inbox_id, showInbox),
  ),
  route("inboxes.get", `GET ${INBOX}`, [], ({ room, inbox = "" }) =>
    showInbox(existing(room.inboxes.get(inbox), "Inbox")),
  ),
  route(
    "inboxes.create",
    "POST /inboxes",
    ["username", "domain", "display_name", "client_id", "metadata"],
    ({ room, args }) => {
      const text = z.string().optional();
      const {
        username,
        domain = "agentmail.to",
        ...rest
      } = parsed({ username: text, domain: text, display_name: text, client_id: text }, args);
      const earlier = room.inboxes.all().find(({ client_id }) => client_id && client_id === rest.client_id);
      if (earlier) return showInbox(earlier);
      // The agent's own inbox is there from the start, and the agent may still create it once.
      const isFirst = !room.facts.get("created");
      const inbox_id = (
        !username && isFirst ? room.address : `${username ?? room.context.randomId(10)}@${domain}`
      ).toLowerCase();
      room.claim(inbox_id);
      const isOwn = isFirst && inbox_id === room.address;
      if (!isOwn && room.inboxes.get(inbox_id)) throw new ServiceError(403, "Inbox already exists");
      const write = (): Inbox =>
        room.inboxes.put(inbox_id, { ...rest, metadata: args.metadata, inbox_id, created_at: room.now });
      if (isOwn) room.facts.put("created", { value: inbox_id });
      return showInbox(isOwn ? room.context.changes.asBookkeeping(write) : write());
    },
  ),
  route("inboxes.update", `PATCH ${INBOX}`, ["display_name"], ({ room, inbox = "", args }) => {
    const changed = parsed({ display_name: z.string().optional() }, args);
    return showInbox(room.inboxes.put(inbox, { ...existing(room.inboxes.get(inbox), "Inbox"), ...changed }));
  }),
  route("inboxes.delete", `DELETE ${INBOX}`, [], ({ room, inbox = "" }) => {
    for (const mail of room.mailOf(inbox)) room.remove(mail);
    return void room.inboxes.delete(inbox);
  }),
  route("inboxes.messages.search", `GET ${INBOX}/messages/search`),
  route("inboxes.messages.batchGet", `POST ${INBOX}/messages/batch-get`),
  route("inboxes.messages.batchUpdate", `POST ${INBOX}/messages/batch-update`),
  route("inboxes.messages.getRaw", `GET ${MESSAGE}/raw`),
  route("inboxes.messages.list", `GET ${INBOX}/messages`, [...FILTERS, "from", "to"], (asked) => {
    const fits = filterOf(asked);
    return paged(
      asked,
      "messages",
      asked.room.mailOf(asked.inbox),
      ({ id }) => id,
      messageItem,
      (mail) => fits([mail]),
    );
  }),
  route("inboxes.messages.get", `GET ${MESSAGE}`, [], (asked) => message(mailOf(asked))),
  route("inboxes.messages.getAttachment", `GET ${MESSAGE}/attachments/:attachment_id`, [], (asked) =>
    attachment(asked, [mailOf(asked)]),
  ),
  route("inboxes.messages.update", `PATCH ${MESSAGE}`, LABELLING, (asked) => ({
    message_id: asked.ids.message_id,
    labels: relabel(asked, mailOf(asked)).labels,
  })),
  route("inboxes.messages.delete", `DELETE ${MESSAGE}`, [], (asked) => void asked.room.remove(mailOf(asked))),
  route("inboxes.messages.send", `POST ${INBOX}/messages/send`, [...WRITING, "subject"], (asked) =>
    send(asked, letterOf(asked)),
  ),
  route("inboxes.messages.reply", `POST ${MESSAGE}/reply`, [...WRITING, "reply_all"], (asked) =>
    reply(asked, asked.args.reply_all === true),
  ),
  route("inboxes.messages.replyAll", `POST ${MESSAGE}/reply-all`, WRITING, (asked) => reply(asked, true)),
  route("inboxes.messages.forward", `POST ${MESSAGE}/forward`, [...WRITING, "subject"], (asked) => {
    const [original, letter] = [mailOf(asked), letterOf(asked)];
    const text = `${plainText(letter)}\n\n---------- Forwarded message ---------\nFrom: ${original.from}\n\n${plainText(original)}`;
    const files = [...(letter.files ?? []), ...asked.room.filesOf(original)];
    return send(asked, { subject: `Fwd: ${original.subject ?? ""}`, ...letter, text, files });
  }),
  ...threadRoutes("inboxes.threads", INBOX),
  ...threadRoutes("threads", ""),
  route(
    "inboxes.drafts.create",
    `POST ${INBOX}/drafts`,
    [...WRITING, "subject", "in_reply_to", "client_id"],
    (asked) => {
      const { client_id } = parsed({ client_id: z.string().optional() }, asked.args);
      const earlier = client_id && asked.room.drafts.all().find((draft) => draft.client_id === client_id);
      if (earlier) return showDraft(earlier);
      const { in_reply_to } = asked.args;
      const parent = in_reply_to ? mailOf({ ...asked, ids: { message_id: String(in_reply_to) } }) : undefined;
      const draft = asked.room.compose({
        ...(parent && { ...inReplyTo(parent), to: parent.reply_to ?? [parent.from] }),
        ...letterOf(asked),
        client_id,
      });
      return showDraft(asked.room.drafts.put(draft.id, draft));
    },
  ),
  route("inboxes.drafts.list", `GET ${INBOX}/drafts`, PAGING, (asked) =>
    paged(
      asked,
      "drafts",
      asked.room.drafts.all(),
      ({ id }) => id,
      showDraft,
      ({ inbox_id }) => inbox_id === asked.inbox,
    ),
  ),
  route("inboxes.drafts.get", `GET ${DRAFT}`, [], (asked) => showDraft(draftOf(asked))),
  route(
    "inboxes.drafts.update",
    `PATCH ${DRAFT}`,
    ["reply_to", "to", "cc", "bcc", "subject", "text", "html"],
    (asked) => {
      const draft = draftOf(asked);
      return showDraft(asked.room.drafts.put(draft.id, asked.room.compose({ ...draft, ...letterOf(asked) })));
    },
  ),
  route("inboxes.drafts.delete", `DELETE ${DRAFT}`, [], (asked) => void asked.room.drafts.delete(draftOf(asked).id)),
  route("inboxes.drafts.send", `POST ${DRAFT}/send`, [], (asked) => {
    const draft = draftOf(asked);
    asked.room.drafts.delete(draft.id);
    return send(asked, { ...draft, timestamp: undefined, client_id: undefined });
  }),
  ...WEBHOOK_ROUTES,
  route(
    "download",
    "GET /downloads/:attachment_id",
    [],
    ({ room, ids }) =>
      new Response(Buffer.from(existing(room.files.get(ids.attachment_id ?? ""), "Attachment").content, "base64")),
  ),
];
