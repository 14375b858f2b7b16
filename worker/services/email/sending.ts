import { hash } from "node:crypto";
import { ServiceError } from "../kit/errors.ts";
import { announce } from "./agentmail/webhooks.ts";
import { addressOf, type Letter, type Mail, type Mailroom, recipientsOf } from "./mailroom.ts";

/** Sends a letter, which arrives in whichever of the store's other inboxes it is addressed to. */
export function post(room: Mailroom, letter: Letter): Mail {
  const mail = room.send(letter);
  const { id: _id, thread_id: _thread, bcc: _bcc, ...copy } = mail;
  for (const inbox_id of new Set(recipientsOf(mail).map(addressOf))) {
    if (inbox_id === mail.inbox_id || !room.inboxes.get(inbox_id)) continue;
    const file = (): Mail => room.file({ ...copy, inbox_id, labels: ["received", "unread"] });
    announce(room, room.context.changes.asBookkeeping(file));
  }
  return mail;
}

/** AgentMail answers a request that repeats an `Idempotency-Key` as it did the first, and does nothing again. */
export function once(
  { context }: Mailroom,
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
