import { type Mail, recipientsOf } from "../mail-store.ts";
import { ownWords, previewOf } from "../quoting.ts";

const sizeOf = ({ text = "", html = "", attachments = [] }: Mail): number =>
  attachments.reduce((sum, { size }) => sum + size, Buffer.byteLength(text + html));

/** Shows a message as it appears in a list, without its body. */
export function messageItem(mail: Mail): object {
  const { id: _id, text: _text, html: _html, reply_to: _replyTo, ...rest } = mail;
  return {
    ...rest,
    preview: previewOf(mail),
    size: sizeOf(mail),
    created_at: mail.timestamp,
    updated_at: mail.timestamp,
  };
}

export function message(mail: Mail): object {
  const { text, html, reply_to } = mail;
  return { ...messageItem(mail), text, html, reply_to, extracted_text: ownWords(mail) };
}

export function threadItem(thread: Mail[]): object {
  const [first, last] = [thread[0], thread.at(-1)] as [Mail, Mail];
  const all = (pick: (mail: Mail) => string[]): string[] => [...new Set(thread.flatMap(pick))];
  const latest = (label: string): string | undefined =>
    thread.findLast(({ labels }) => labels.includes(label))?.timestamp;
  return {
    inbox_id: first.inbox_id,
    thread_id: first.thread_id,
    labels: all(({ labels }) => labels),
    timestamp: last.timestamp,
    received_timestamp: latest("received"),
    sent_timestamp: latest("sent"),
    senders: all(({ from }) => [from]),
    recipients: all(recipientsOf),
    subject: first.subject,
    preview: previewOf(last),
    attachments: thread.flatMap(({ attachments = [] }) => attachments),
    last_message_id: last.message_id,
    message_count: thread.length,
    size: thread.reduce((sum, mail) => sum + sizeOf(mail), 0),
    created_at: first.timestamp,
    updated_at: last.timestamp,
  };
}
