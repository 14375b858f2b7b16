import type { Fields } from "../../../core/preflight/finding.ts";
import { fieldsOf } from "../kit/fields.ts";
import type { Inbox, Mail } from "./mail-store.ts";

const MAIL = fieldsOf<Mail>({
  ...{ id: null, message_id: null, thread_id: null, inbox_id: null, labels: null },
  ...{ timestamp: null, from: null, to: null, cc: null, bcc: null },
  ...{ reply_to: null, subject: null, text: null, html: null, in_reply_to: null },
  ...{ references: null, headers: null, attachments: null, client_id: null },
});

/** A label keeps whatever its caller sent, so `labels` is left out. */
export const FIELDS: Record<string, Fields> = {
  messages: MAIL,
  sent: { ...MAIL, body: null },
  drafts: MAIL,
  inboxes: fieldsOf<Inbox>({ inbox_id: null, display_name: null, client_id: null, metadata: null, created_at: null }),
};
