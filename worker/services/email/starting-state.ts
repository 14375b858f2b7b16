import { z } from "zod";
import type { ServiceContext, StartingState } from "../kit/service.ts";
import { dangling, parseRecord, StateMistake } from "../kit/starting-state.ts";
import { addLabel, storedName } from "./gmail/labels.ts";
import { addressOf, isAddress, type MailInput, MailStore } from "./mail-store.ts";
import { Texts } from "./route.ts";

const Address = z.string().refine(isAddress, "expected an email address");
const Addresses = Texts.pipe(z.array(Address));
const Text = z.union([z.string(), z.number()]).transform(String);

/** A message as a scenario writes it. An attachment has `text`, or `content` in base64. */
export const WrittenMail = z
  .strictObject({
    ...{
      from: Address,
      to: Addresses,
      cc: Addresses,
      reply_to: Addresses,
      subject: Text,
      text: Text,
      body: Text,
      html: Text,
    },
    attachments: z.array(
      z.strictObject({
        filename: Text,
        content_type: Text.optional(),
        text: Text.optional(),
        content: z.base64().optional(),
      }),
    ),
  })
  .partial();

export function toMailInput({ attachments = [], body, ...rest }: z.output<typeof WrittenMail>): MailInput {
  const files = attachments.map(({ filename, content_type, text, content }) => ({
    filename,
    content_type: content_type ?? (content ? undefined : "text/plain"),
    content: content ?? Buffer.from(text ?? "").toString("base64"),
  }));
  return { text: body, ...rest, files };
}

export function setUp(context: ServiceContext, state: StartingState): void {
  const mailStore = new MailStore(context);
  const stray = ["sent", "drafts"].find((name) => state[name]?.length);
  if (stray) throw new StateMistake([stray], "holds only what the agent writes; put earlier mail in messages");
  mailStore.inboxes.put(mailStore.address, { inbox_id: mailStore.address, created_at: mailStore.now });
  for (const [at, record] of (state.inboxes ?? []).entries()) {
    const inbox = parseRecord(
      z.strictObject({ inbox_id: Address.toLowerCase(), display_name: Text.optional() }),
      record,
      ["inboxes", at],
    );
    mailStore.claim(inbox.inbox_id);
    mailStore.inboxes.put(inbox.inbox_id, { ...inbox, created_at: mailStore.now });
  }
  for (const [at, record] of (state.labels ?? []).entries())
    addLabel(mailStore, parseRecord(z.strictObject({ name: Text }), record, ["labels", at]).name);
  const shape = WrittenMail.extend({
    ...{
      id: Text,
      message_id: Text,
      thread_id: Text,
      in_reply_to: Text,
      inbox_id: Address.toLowerCase(),
      labels: Texts,
    },
    timestamp: z.coerce.date().transform((time) => time.toISOString()),
  }).partial();
  for (const [at, record] of (state.messages ?? []).entries()) {
    const { labels, ...written } = parseRecord(shape, record, ["messages", at]);
    if (written.inbox_id) mailStore.claim(written.inbox_id);
    const { inbox_id = mailStore.address, from = "someone@example.com", id, message_id } = written;
    if (!mailStore.inboxes.get(inbox_id))
      throw dangling(
        ["messages", at, "inbox_id"],
        inbox_id,
        "inboxes",
        mailStore.inboxes.all().map((one) => one.inbox_id),
      );
    if (mailStore.messages.all().some((mail) => mail.id === id || mail.message_id === message_id))
      throw new StateMistake(["messages", at], "has the id of an earlier message");
    const given = labels?.map(storedName) ?? (addressOf(from) === inbox_id ? [] : ["unread"]);
    for (const label of given) addLabel(mailStore, label);
    const place = addressOf(from) === inbox_id ? "sent" : "received";
    mailStore.file({ to: [inbox_id], ...toMailInput(written), from, labels: [...new Set([place, ...given])] });
  }
}
