import type { Address } from "postal-mime";
import { ServiceError } from "../kit/errors.ts";
import type { Mail, MailInput, MailStore } from "./mail-store.ts";

/** A node of a message's MIME tree. */
export interface Part {
  type: string;
  headers: [name: string, value: string][];
  content?: Buffer;
  filename?: string;
  attachmentId?: string;
  parts?: Part[];
}

export async function parseMime(raw: Uint8Array): Promise<MailInput> {
  const { default: PostalMime } = await import("postal-mime");
  const mail = await PostalMime.parse(raw, { attachmentEncoding: "base64" }).catch(() => {
    throw new ServiceError(400, "The message is not valid MIME");
  });
  const mailboxes = (list: Address[] = []): string[] =>
    list
      .flatMap((one) => one.group ?? [one])
      .map(({ name, address }) => (name && address ? `"${name.replaceAll('"', "")}" <${address}>` : address || name));
  return {
    from: mailboxes(mail.from && [mail.from])[0],
    to: mailboxes(mail.to),
    cc: mail.cc && mailboxes(mail.cc),
    bcc: mail.bcc && mailboxes(mail.bcc),
    reply_to: mail.replyTo && mailboxes(mail.replyTo),
    subject: mail.subject,
    text: mail.text,
    html: mail.html,
    in_reply_to: mail.inReplyTo,
    references: mail.references?.split(/\s+/),
    headers: Object.fromEntries(
      mail.headers.filter(({ key }) => /^(x-|list-|auto-)/.test(key)).map(({ key, value }) => [key, value]),
    ),
    files: mail.attachments.map(({ filename, mimeType, content }) => ({
      filename: filename ?? undefined,
      content_type: mimeType,
      content: String(content),
    })),
  };
}

export function treeOf(mail: Mail, mailStore: MailStore): Part {
  const leaf = (type: string, text: string): Part => ({
    type,
    headers: [["Content-Type", `${type}; charset="UTF-8"`]],
    content: Buffer.from(text),
  });
  const branch = (type: string, parts: Part[]): Part =>
    parts.length === 1 && parts[0]
      ? parts[0]
      : { type, parts, headers: [["Content-Type", `${type}; boundary="${type}-${mail.id}"`]] };
  const bodies = mail.text === undefined && mail.html ? [] : [leaf("text/plain", mail.text ?? "")];
  if (mail.html) bodies.push(leaf("text/html", mail.html));
  const files = (mail.attachments ?? []).map(
    ({ attachment_id, filename, content_type }): Part => ({
      type: content_type,
      filename,
      attachmentId: attachment_id,
      content: Buffer.from(mailStore.files.get(attachment_id)?.content ?? "", "base64"),
      headers: [
        ["Content-Type", content_type],
        ["Content-Disposition", `attachment; filename=${JSON.stringify(filename)}`],
      ],
    }),
  );
  const root = branch("multipart/mixed", [branch("multipart/alternative", bodies), ...files]);
  const headers = Object.entries({
    "MIME-Version": "1.0",
    Date: new Date(mail.timestamp).toUTCString().replace("GMT", "+0000"),
    From: mail.from,
    To: mail.to.join(", "),
    Cc: mail.cc?.join(", "),
    Bcc: mail.bcc?.join(", "),
    "Reply-To": mail.reply_to?.join(", "),
    Subject: mail.subject,
    "Message-ID": mail.message_id,
    "In-Reply-To": mail.in_reply_to,
    References: mail.references?.join(" "),
    ...mail.headers,
  }).filter((header): header is [string, string] => Boolean(header[1]));
  return { ...root, headers: [...headers, ...root.headers] };
}

export function writeMime({ headers, content, parts = [] }: Part): string {
  const encoded = (name: string, value: string): string =>
    name === "Subject" && /[^ -~]/.test(value) ? `=?UTF-8?B?${Buffer.from(value).toString("base64")}?=` : value;
  const head = headers
    .map(([name, value]) => `${`${name}: ${encoded(name, value)}`.replace(/[\r\n]+/g, " ")}\r\n`)
    .join("");
  if (content)
    return `${head}Content-Transfer-Encoding: base64\r\n\r\n${content.toString("base64").replace(/.{1,76}/g, "$&\r\n")}`;
  const boundary = /boundary="(.*)"/.exec(headers.at(-1)?.[1] ?? "")?.[1];
  return `${head}\r\n${parts.map((part) => `--${boundary}\r\n${writeMime(part)}\r\n`).join("")}--${boundary}--\r\n`;
}
