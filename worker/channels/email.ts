import { isUtf8 } from "node:buffer";
import { z } from "zod";
import type { Utterance } from "../../core/schema/scenario.ts";
import { AgentFault, ExitedAtStart, UnfinishedReply } from "../sandbox/sandbox.ts";
import { announce } from "../services/email/agentmail/webhooks.ts";
import {
  addressOf,
  inReplyTo,
  type Mail,
  type MailInput,
  MailStore,
  recipientsOf,
} from "../services/email/mail-store.ts";
import { otherWords, ownWords, quoted } from "../services/email/quoting.ts";
import { toMailInput, WrittenMail } from "../services/email/starting-state.ts";
import type { ChannelContext, Connection } from "./channel.ts";

const LOOK_MS = 50;
const FIRST_POLL_MS = 10_000;

/** A mapping with a body is a message's fields, and any other is sent as JSON. */
function mailOf(utterance: Utterance): MailInput {
  if (typeof utterance === "string") {
    const [line = "", subject] = /^Subject: *(.*)\n+/i.exec(utterance) ?? [];
    return { subject, text: utterance.slice(line.length) };
  }
  if (!["text", "body", "html", "attachments"].some((field) => field in utterance))
    return { text: JSON.stringify(utterance) };
  const written = WrittenMail.safeParse(utterance);
  if (!written.success) throw new Error(`The actor's message is not an email: ${z.prettifyError(written.error)}`);
  return toMailInput(written.data);
}

interface Heard {
  text: string;
  /** The rest of what the reader can see. */
  beside: string[];
}

function heard(mail: Mail): string {
  const files = (mail.attachments ?? []).map(({ filename }) => `[Attached: ${filename}]`);
  return [ownWords(mail), ...files].join("\n").trim();
}

/** The actor writes to the agent's inbox in the `email` service, and reads what the agent sends to the actor's address. */
export function emailChannel({ agent, world, signal, aside, note, sentWith }: ChannelContext): Connection {
  const context = world.context("email");
  const store = new MailStore(context);
  const read = new Set<string>();
  const conversation = new Map<string, Mail>();
  let from = String(context.config.USER_EMAIL ?? "user@example.com");
  let latest: Mail | undefined;

  const unread = (): Mail[] => store.sent.all().filter(({ id }) => !read.has(id));
  const textsAttachedTo = (mail: Mail): string[] =>
    store
      .filesOf(mail)
      .flatMap(({ content }) =>
        isUtf8(Buffer.from(content, "base64")) ? Buffer.from(content, "base64").toString() : [],
      );
  const replyOf = (mails: Heard[]): string => {
    const reply = mails.map(({ text }) => text).join("\n\n");
    const beside = mails.flatMap((mail) => mail.beside).join("\n");
    if (beside) sentWith(reply, beside);
    return reply;
  };
  const collect = (): Heard[] =>
    unread().flatMap((mail) => {
      if (!recipientsOf(mail).includes(addressOf(from))) return [];
      read.add(mail.id);
      if (latest && ![mail.in_reply_to, ...(mail.references ?? [])].some((id) => id && conversation.has(id)))
        note(
          "The agent answered outside the thread: its In-Reply-To and References name no message of the conversation.",
        );
      const beside = [...otherWords(mail, [...conversation.values()]), ...textsAttachedTo(mail)];
      conversation.set(mail.message_id, mail);
      latest = mail;
      return { text: heard(mail), beside };
    });

  /** Waits a moment, and says how the agent has ended, if it has. */
  const pause = async (): Promise<string | undefined> => {
    await scheduler.wait(LOOK_MS);
    try {
      await agent.bridge(null, signal);
    } catch (error) {
      if (error instanceof AgentFault) return error.message;
      if (!signal.aborted) throw error;
    }
    return undefined;
  };

  return {
    // An agent may skip the mail that was there before it first looked.
    async open() {
      const until = context.config.EMAIL_WEBHOOK_URL ? 0 : Date.now() + FIRST_POLL_MS;
      while (!store.facts.get("attending") && Date.now() < until && !signal.aborted) {
        const end = await pause();
        if (end) throw new ExitedAtStart(`${end} It must keep running to get mail.`);
      }
      return undefined;
    },
    async send(utterance) {
      const input = mailOf(utterance);
      from = input.from ?? from;
      await agent.markSpokenTo?.();
      await world.exclusively(async () => {
        const { text = "", subject } = input;
        const parent = subject === undefined ? latest : undefined;
        const rest = parent
          ? { ...inReplyTo(parent), text: input.html && !text ? undefined : `${text}\n\n${quoted(parent)}` }
          : { subject: subject ?? (text.trim().split("\n", 1)[0]?.slice(0, 60) || "Hello") };
        context.changes.unseen(() => {
          latest = store.file({ to: [store.address], ...input, ...rest, from, labels: ["received", "unread"] });
          conversation.set(latest.message_id, latest);
          announce(store, latest);
        });
      });
      for (let hasEnded = false; !hasEnded && !signal.aborted; ) {
        hasEnded = Boolean(await pause());
        const replies = collect();
        if (replies.length > 0) return replyOf(replies);
      }
      const others = [...new Set(unread().flatMap(recipientsOf))].join(", ");
      throw new UnfinishedReply(
        `No mail came to ${addressOf(from)}. The agent sent: ${others ? `mail to ${others}` : "nothing"}.`,
      );
    },
    async catchUp() {
      for (const mail of collect()) aside("assistant", replyOf([mail]));
    },
  };
}
