import { ServiceError } from "../../kit/errors.ts";
import type { Collection } from "../../kit/store.ts";
import type { MailStore } from "../mail-store.ts";
import { type MailRequest, textsOf } from "../route.ts";

const CATEGORIES = ["PERSONAL", "SOCIAL", "PROMOTIONS", "UPDATES", "FORUMS"].map((name) => `CATEGORY_${name}`);
const SYSTEM = ["INBOX", "SENT", "UNREAD", "STARRED", "IMPORTANT", "SPAM", "TRASH", "DRAFT", ...CATEGORIES];

export const ownLabels = ({ context }: MailStore): Collection<{ id: string; name: string }> =>
  context.store.collection("labels");
export const labelsOf = (mailStore: MailStore): { id: string; name: string; type: string }[] => [
  ...SYSTEM.map((id) => ({ id, name: id, type: "system" })),
  ...ownLabels(mailStore)
    .all()
    .map((label) => ({ ...label, type: "user" })),
];
/** The store keeps labels by AgentMail's names. */
export const storedName = (name: string): string =>
  name === "INBOX" ? "received" : SYSTEM.includes(name) ? name.toLowerCase() : name;
export const labelIds = (mailStore: MailStore, names: string[]): string[] =>
  labelsOf(mailStore).flatMap(({ id, name }) => (names.includes(storedName(name)) ? id : []));

export function addLabel(mailStore: MailStore, name: string, more: object = {}): object | undefined {
  if (labelsOf(mailStore).some((label) => storedName(label.name).toLowerCase() === storedName(name).toLowerCase()))
    return undefined;
  // A deleted label's id is never given again.
  const { value } = mailStore.facts.put("labels", {
    value: String(Number(mailStore.facts.get("labels")?.value ?? 0) + 1),
  });
  const id = `Label_${value}`;
  return ownLabels(mailStore).put(id, { ...more, id, name });
}

export function labelsIn({ mailStore, args }: MailRequest, field: string): string[] {
  return (textsOf(args, field) ?? []).map((id) => {
    const label = labelsOf(mailStore).find((one) => one.id === id);
    if (!label) throw new ServiceError(400, `Invalid label: ${id}`);
    return storedName(label.name);
  });
}
