import { ServiceError, Unsupported } from "../kit/errors.ts";
import type { ServiceContext } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import { ownWords } from "./quoting.ts";

const DEFAULT_INBOX = "agent@agentmail.to";
/** A row of SQLite holds 2 MB. */
const MOST_CHARACTERS = 1_800_000;

export function existing<Item>(item: Item | undefined, what: string): Item {
  if (item === undefined) throw new ServiceError(404, `${what} not found`);
  return item;
}

export interface Attachment {
  attachment_id: string;
  filename: string;
  content_type: string;
  size: number;
}

/** A stored message, with AgentMail's field names. `id` is Gmail's id, and `message_id` is the Message-ID header. */
export interface Mail {
  id: string;
  message_id: string;
  thread_id: string;
  inbox_id: string;
  labels: string[];
  timestamp: string;
  from: string;
  to: string[];
  cc?: string[];
  bcc?: string[];
  reply_to?: string[];
  subject?: string;
  text?: string;
  html?: string;
  in_reply_to?: string;
  references?: string[];
  headers?: Record<string, string>;
  attachments?: Attachment[];
  /** Only a draft has this. It identifies a repeated request to create the same draft. */
  client_id?: string;
}

/** A message that is not stored yet. A file's content is in base64. */
export type MailInput = Partial<Omit<Mail, "attachments">> & {
  files?: { filename?: string; content_type?: string; content: string }[];
};

export interface Inbox {
  inbox_id: string;
  display_name?: string;
  client_id?: string;
  metadata?: unknown;
  created_at: string;
}

export interface HistoryEntry {
  id: number;
  kind: "messagesAdded" | "messagesDeleted" | "labelsAdded" | "labelsRemoved";
  mail: Pick<Mail, "id" | "thread_id" | "labels" | "inbox_id">;
  labels?: string[];
}

export const addressOf = (mailbox: string): string =>
  (/<([^<>]*)>\s*$/.exec(mailbox)?.[1] ?? mailbox).trim().toLowerCase();
export const isAddress = (mailbox: string): boolean => /^[^\s@<>,]+@[^\s@<>,]+$/.test(addressOf(mailbox));
export const recipientsOf = ({ to = [], cc = [], bcc = [] }: MailInput): string[] => [...to, ...cc, ...bcc];

/** Gives the fields that make a message a reply to `parent`. */
export function inReplyTo({ subject = "", thread_id, message_id, references = [] }: Mail): MailInput {
  return {
    thread_id,
    subject: /^re:/i.test(subject) ? subject : `Re: ${subject}`,
    in_reply_to: message_id,
    references: [...references, message_id],
  };
}

/** Stores the mail that AgentMail's API, Gmail's API and the email channel share. */
export class MailStore {
  readonly context: ServiceContext;
  readonly messages: Collection<Mail>;
  readonly sent: Collection<Mail & { body: string }>;
  readonly drafts: Collection<Mail>;
  readonly inboxes: Collection<Inbox>;
  readonly files: Collection<{ content: string }>;
  readonly history: Collection<HistoryEntry>;
  readonly facts: Collection<{ value: string }>;

  constructor(context: ServiceContext) {
    const { store } = context;
    this.context = context;
    this.messages = store.collection("messages");
    this.sent = store.collection("sent");
    this.drafts = store.collection("drafts");
    this.inboxes = store.collection("inboxes");
    this.files = store.collection("_files");
    this.history = store.collection("_history");
    this.facts = store.collection("_facts");
  }

  get now(): string {
    return new Date(this.context.now()).toISOString();
  }

  get #namedAddress(): string | undefined {
    return String(this.context.config.INBOX ?? "").toLowerCase() || this.facts.get("address")?.value;
  }

  /** Gives the address of the agent's own inbox. */
  get address(): string {
    return this.#namedAddress ?? DEFAULT_INBOX;
  }

  /** Makes the first inbox that the agent names or creates its own, unless the config names one. */
  claim(address: string): void {
    if (this.#namedAddress || !isAddress(address)) return;
    if (address !== DEFAULT_INBOX && this.inboxes.get(address)) return;
    this.facts.put("address", { value: address });
    const renamed = <Item>(item: Item): Item =>
      JSON.parse(JSON.stringify(item), (_key, value) => (value === DEFAULT_INBOX ? address : value));
    this.context.changes.unseen(() => {
      this.inboxes.delete(DEFAULT_INBOX);
      this.inboxes.put(address, { inbox_id: address, created_at: this.now });
      for (const mail of this.messages.all()) this.messages.put(mail.id, renamed(mail));
      for (const entry of this.history.all()) this.history.put(entry.id, renamed(entry));
    });
  }

  /** Notes that the agent has begun to look for mail. */
  markListening(): void {
    this.facts.put("attending", { value: this.now });
  }

  /** Oldest first. */
  mailOf(inbox?: string): Mail[] {
    const held = this.messages.all().filter(({ inbox_id }) => inbox_id === (inbox ?? inbox_id));
    return held.sort((one, other) => one.timestamp.localeCompare(other.timestamp));
  }

  threadsOf(inbox?: string): Map<string, Mail[]> {
    return Map.groupBy(this.mailOf(inbox), ({ thread_id }) => thread_id);
  }

  /** Fills in the fields that the input lacks, and stores its attachments. */
  compose({ files = [], ...input }: MailInput): Mail {
    if ([input, ...files].some((part) => 2 * JSON.stringify(part).length > MOST_CHARACTERS * (part === input ? 1 : 2)))
      throw new Unsupported("a body of more than 0.9 MB, or an attachment of more than 1.3 MB");
    const newId = (): string => this.context.randomId(16, "0123456789abcdef");
    const { id = newId(), inbox_id = this.address, from = inbox_id, to = [], labels = [] } = input;
    const parent = this.mailOf(inbox_id).find(({ message_id }) => message_id === input.in_reply_to);
    const attachments = files.map(({ filename = "attachment", content_type = "application/octet-stream", content }) => {
      const attachment_id = newId();
      this.files.put(attachment_id, { content });
      return { attachment_id, filename, content_type, size: Buffer.from(content, "base64").length };
    });
    return {
      ...input,
      ...{ id, inbox_id, from, to, labels },
      message_id: input.message_id ?? `<${id}@${addressOf(from).split("@")[1]}>`,
      thread_id: input.thread_id ?? parent?.thread_id ?? id,
      timestamp: input.timestamp ?? this.now,
      ...(attachments.length > 0 && { attachments }),
    };
  }

  filesOf({ attachments = [] }: Mail): NonNullable<MailInput["files"]> {
    return attachments.map((file) => ({ ...file, content: this.files.get(file.attachment_id)?.content ?? "" }));
  }

  file(input: MailInput): Mail {
    const mail = this.compose(input);
    this.#note("messagesAdded", mail);
    return this.messages.put(mail.id, mail);
  }

  /** The record in `sent` is the agent's change. It has bare addresses, and in `body` the text without quotes. */
  send(input: MailInput): Mail {
    const recipients = recipientsOf(input);
    if (recipients.length === 0) throw new ServiceError(400, "Recipient address required");
    const bad = recipients.find((mailbox) => !isAddress(mailbox));
    if (bad !== undefined) throw new ServiceError(400, `Invalid recipient address: ${bad}`);
    const labels = [...new Set(["sent", ...(input.labels ?? [])])];
    const mail = this.context.changes.asBookkeeping(() => this.file({ ...input, labels }));
    const [to = [], cc, bcc] = [mail.to, mail.cc, mail.bcc].map((list = []) => list.map(addressOf));
    this.sent.put(mail.id, { ...mail, from: addressOf(mail.from), to, cc, bcc, body: ownWords(mail) });
    return mail;
  }

  /**
   * Changes a message's labels. Marking mail as read counts as bookkeeping, since agents do it only to track what they
   * have seen.
   */
  relabel(mail: Mail, add: string[] = [], remove: string[] = []): Mail {
    const labels = [...new Set([...mail.labels, ...add])].filter((label) => !remove.includes(label));
    const next = { ...mail, labels };
    const added = labels.filter((label) => !mail.labels.includes(label));
    const removed = mail.labels.filter((label) => !labels.includes(label));
    if (added.length > 0) this.#note("labelsAdded", next, added);
    if (removed.length > 0) this.#note("labelsRemoved", next, removed);
    const write = (): Mail => this.messages.put(mail.id, next);
    const isReading = [...added, ...removed].every((label) => label === "read" || label === "unread");
    return isReading ? this.context.changes.asBookkeeping(write) : write();
  }

  remove(mail: Mail): void {
    this.#note("messagesDeleted", mail);
    this.messages.delete(mail.id);
  }

  get historyId(): number {
    return Number(this.facts.get("history")?.value ?? 1000);
  }

  #note(kind: HistoryEntry["kind"], { id, thread_id, labels, inbox_id }: Mail, changed?: string[]): void {
    const next = this.historyId + 1;
    this.facts.put("history", { value: String(next) });
    this.history.put(next, { id: next, kind, mail: { id, thread_id, labels, inbox_id }, labels: changed });
  }
}
