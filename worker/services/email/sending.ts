import { hash } from "node:crypto";
import { ServiceError } from "../kit/errors.ts";
import { announce } from "./agentmail/webhooks.ts";
import { addressOf, type Mail, type MailInput, type MailStore, recipientsOf } from "./mail-store.ts";

/** Sends a message, and delivers a copy to each of the store's other inboxes that it is addressed to. */
export function sendAndDeliver(mailStore: MailStore, input: MailInput): Mail {
  const mail = mailStore.send(input);
  const { id: _id, thread_id: _thread, bcc: _bcc, ...copy } = mail;
  for (const inbox_id of new Set(recipientsOf(mail).map(addressOf))) {
    if (inbox_id === mail.inbox_id || !mailStore.inboxes.get(inbox_id)) continue;
    const file = (): Mail => mailStore.file({ ...copy, inbox_id, labels: ["received", "unread"] });
    announce(mailStore, mailStore.context.changes.asBookkeeping(file));
  }
  return mail;
}

/** AgentMail answers a request that repeats an `Idempotency-Key` as it did the first, and does nothing again. */
export function idempotently(
  { context }: MailStore,
  key: string,
  request: unknown,
  serve: () => object | undefined,
): object | undefined {
  const kept = context.store.collection<{ digest: string; reply?: object }>("_idempotency");
  const digest = hash("sha256", JSON.stringify(request));
  const earlier = kept.get(key) ?? kept.put(key, { digest, reply: serve() });
  if (earlier.digest !== digest) throw new ServiceError(409, "The Idempotency-Key was used for a different request");
  return earlier.reply;
}
