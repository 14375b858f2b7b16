import { z } from "zod";
import type { Mail, MailStore } from "../mail-store.ts";
import { type Part, treeOf, writeMime } from "../mime.ts";
import { previewOf } from "../quoting.ts";
import { type MailRequest, parsed, textsOf } from "../route.ts";
import { labelIds } from "./labels.ts";

export const padded = (bytes: Buffer): string => bytes.toString("base64").replaceAll("+", "-").replaceAll("/", "_");
export const brief = (mailStore: MailStore, mail: Pick<Mail, "id" | "thread_id" | "labels">): object => ({
  id: mail.id,
  threadId: mail.thread_id,
  labelIds: labelIds(mailStore, mail.labels),
});

function payloadOf({ type, headers, content, filename = "", attachmentId, parts }: Part, partId = ""): object {
  return {
    partId,
    mimeType: type,
    filename,
    headers: headers.map(([name, value]) => ({ name, value })),
    body: { size: content?.length ?? 0, attachmentId, data: content && !attachmentId ? padded(content) : undefined },
    parts: parts?.map((part, at) => payloadOf(part, partId ? `${partId}.${at}` : String(at))),
  };
}

export function show({ mailStore, args }: MailRequest, mail: Mail): object {
  const { format } = parsed(
    {
      format: z
        .string()
        .toLowerCase()
        .pipe(z.enum(["full", "metadata", "minimal", "raw"]))
        .default("full"),
    },
    args,
  );
  const tree = treeOf(mail, mailStore);
  const raw = Buffer.from(writeMime(tree));
  const wanted = textsOf(args, "metadataHeaders")?.map((name) => name.toLowerCase());
  const headers = tree.headers.flatMap(([name, value]) =>
    !wanted || wanted.includes(name.toLowerCase()) ? { name, value } : [],
  );
  return {
    ...brief(mailStore, mail),
    snippet: previewOf(mail),
    historyId: String(mailStore.history.all().findLast((one) => one.mail.id === mail.id)?.id ?? mailStore.historyId),
    internalDate: String(Date.parse(mail.timestamp)),
    sizeEstimate: raw.length,
    ...(format === "raw" && { raw: padded(raw) }),
    ...(format === "full" && { payload: payloadOf(tree) }),
    ...(format === "metadata" && { payload: { mimeType: tree.type, headers } }),
  };
}
