import type { Mail } from "./mail-store.ts";

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: " " };
const ATTRIBUTION =
  /^(On|Le|Am|El) .{0,200}(\n(?!On |Le |Am |El ).{0,200})?(wrote|écrit|schrieb.{0,100}|escribió) ?: *$/m;
const ATTRIBUTIONS = new RegExp(ATTRIBUTION, "gm");
const DIVIDER =
  /^(-{2,} ?(Original|Forwarded) message ?-{2,}|Begin forwarded message:|(_{5,}\n+)?From: (.*\nSent|.*@.*\n(Date|To)): )/im;

/** HTML as text, with what it quotes marked by `>`. */
function textOfHtml(html: string): string {
  let [text, depth, isHidden] = ["", 0, false];
  for (const [piece, closing, name = ""] of html.matchAll(/<(\/?)([a-z!][\w-]*)[^<>]*>|[^<]+|</gi)) {
    const tag = name.toLowerCase();
    if (["style", "script", "head"].includes(tag)) isHidden = !closing;
    if (tag === "blockquote") depth = Math.max(0, depth + (closing ? -1 : 1));
    if (/^(br|p|div|li|tr|h\d|blockquote)$/.test(tag)) text += depth > 0 ? "\n> " : "\n";
    if (!tag && !isHidden) text += piece.replace(/\s+/g, " ");
  }
  return text
    .replace(/&(?:#(x[\da-f]{1,5}|\d{1,6})|(\w+));/gi, (whole, code?: string, name = "") =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[name] ?? whole),
    )
    .replace(/^ +/gm, "")
    .replace(/\n{3,}/g, "\n\n");
}

export function plainText({ text, html = "" }: Pick<Mail, "text" | "html">): string {
  return (text?.trim() ? text : textOfHtml(html)).replaceAll("\r\n", "\n");
}

/** What the sender wrote, without what they quote. Answers between quoted lines are kept. */
export function ownWords(mail: Pick<Mail, "text" | "html">): string {
  const [text = ""] = plainText(mail).split(DIVIDER, 1);
  const found = ATTRIBUTION.exec(text);
  const after = found ? text.slice(found.index + found[0].length) : "";
  // If nothing marks the end of a quote, all the remaining text counts as quoted.
  const kept = text.slice(0, found?.index) + (after.trimStart().startsWith(">") ? after.replace(ATTRIBUTIONS, "") : "");
  return kept.replace(/^ *>.*\n?/gm, "").trim();
}

type Written = Pick<Mail, "subject" | "text" | "html">;

const HEADER = /^((From|Sent|Date|To|Cc): |-{2,} ?(Original|Forwarded) message|Begin forwarded message:|_{5,}$)/i;

function linesOf({ subject = "", text = "", html = "" }: Written): string[] {
  const links = [...html.matchAll(/<a\s[^<>]*?href=["']?(?!mailto:)([^"'\s>]+)/gi)].map(([, link]) => link);
  return [subject, text, textOfHtml(html), ...links]
    .join("\n")
    .replace(/^[> ]+/gm, "")
    .replace(ATTRIBUTIONS, "")
    .split("\n")
    .map((line) =>
      line
        .replace(/^((Subject|Re|Fwd?): *)+/i, "")
        .replace(/\s+/g, " ")
        .trim(),
    )
    .filter((line) => line !== "" && !HEADER.test(line));
}

/** What a mail says that is neither among its own words nor quoted from `earlier` mail. */
export function otherWords(mail: Written, earlier: Written[]): string[] {
  const known = [ownWords(mail).replace(/\s+/g, " "), ...earlier.flatMap(linesOf)].join(" ");
  return [...new Set(linesOf(mail))].filter((line) => !known.includes(line));
}

export function quoted(mail: Mail): string {
  const lines = plainText(mail).trim().replace(/^/gm, "> ");
  return `On ${new Date(mail.timestamp).toUTCString()}, ${mail.from} wrote:\n${lines}`;
}

export const previewOf = (mail: Mail): string => plainText(mail).replace(/\s+/g, " ").trim().slice(0, 200);
