import { Unsupported } from "../../kit/errors.ts";
import { type Mail, type MailStore, recipientsOf } from "../mail-store.ts";
import { plainText } from "../quoting.ts";

type Test = (mail: Mail) => boolean;

const SPANS: Record<string, number> = { h: 1, d: 24, m: 24 * 30, y: 24 * 365 };
const PLACES = ["inbox", "sent", "unread", "starred", "important", "spam", "trash"];

/** Mail that came in is personal unless it has another category. */
export function hasLabel({ labels }: Mail, label: string): boolean {
  const isPlain = labels.includes("received") && !labels.some((one) => one.startsWith("category_"));
  return labels.includes(label) || (label === "category_personal" && isPlain);
}

function termOf(key: string, value: string, mailStore: MailStore): Test {
  const holds = (texts: (string | undefined)[], wanted = value): boolean =>
    texts.some((text) => text?.toLowerCase().includes(wanted));
  const person = value === "me" ? mailStore.address : value;
  const span = /^(\d+)([hdmy])$/.exec(value);
  const time = span
    ? mailStore.context.now() - Number(span[1]) * (SPANS[span[2] ?? ""] ?? 0) * 3_600_000
    : /^\d+$/.test(value)
      ? Number(value) * 1000
      : Date.parse(`${value.replaceAll("-", "/")} UTC`);
  const slug = (label: string): string => label.toLowerCase().replace(/[ /]/g, "-");
  if (key === "") return (mail) => holds([mail.subject, plainText(mail), mail.from, ...mail.to]);
  if (key === "from") return (mail) => holds([mail.from], person);
  if (key === "to") return (mail) => holds(recipientsOf(mail), person);
  if (key === "cc" || key === "bcc") return (mail) => holds(mail[key] ?? [], person);
  if (key === "subject") return (mail) => holds([mail.subject]);
  if (key === "rfc822msgid") return (mail) => holds([mail.message_id]);
  if (key === "filename") return ({ attachments = [] }) => holds(attachments.map(({ filename }) => filename));
  if (key === "has" && value === "attachment") return (mail) => Boolean(mail.attachments);
  if (key === "is" && value === "read") return ({ labels }) => !labels.includes("unread");
  if (key === "in" && value === "anywhere") return () => true;
  if (key === "category") return (mail) => hasLabel(mail, `category_${value === "primary" ? "personal" : value}`);
  if (key === "label" || (["is", "in"].includes(key) && PLACES.includes(value)))
    return ({ labels }) => labels.map(slug).includes(value === "inbox" ? "received" : slug(value));
  if (["after", "newer_than"].includes(key) && !Number.isNaN(time)) return (mail) => Date.parse(mail.timestamp) >= time;
  if (["before", "older_than"].includes(key) && !Number.isNaN(time)) return (mail) => Date.parse(mail.timestamp) < time;
  throw new Unsupported(`the search term ${key}:${value}`);
}

/** Gmail's `q`: terms that must all hold, with `-`, `OR`, `(…)`, and `{…}` for any of several. */
export function parseSearch(query: string, mailStore: MailStore): Test {
  const tokens = [...query.matchAll(/[)}]|(-?)(?:(\w+):)?(?:"([^"]*)"|([({])|([^\s(){}]+))/g)];
  function group(outerKey: string, opener?: string): Test {
    const groups: Test[][] = [];
    let isAlternative = false;
    for (let token = tokens.shift(); token; token = tokens.shift()) {
      const [term, minus, key = outerKey, phrase, bracket, word = ""] = token;
      if (term === ")" || term === "}") {
        if (opener) break;
        continue;
      }
      if (term === "AROUND") throw new Unsupported("AROUND in a search");
      if (term !== "OR" && term !== "AND") {
        const test = bracket
          ? group(key, bracket)
          : termOf(key.toLowerCase(), (phrase ?? word).toLowerCase(), mailStore);
        groups.push([...((isAlternative && groups.pop()) || []), minus ? (mail) => !test(mail) : test]);
      }
      isAlternative = term === "OR" || opener === "{";
    }
    return (mail) => groups.every((options) => options.some((test) => test(mail)));
  }
  return group("");
}
