import type { Payload, TraceEvent } from "../../core/schema/trace.ts";
import { isMapping } from "../../core/schema/where.ts";

/** Bodies hold JSON as text, where a line starts after `\n`. */
const START = String.raw`(?:(?<![\w\\])|(?<=\\[nrt]))`;
const pattern = (source: string): RegExp => new RegExp(`${START}(?:${source})`, "gu");

const KEY = pattern(
  [
    String.raw`-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----[\w\s+/=\\]{0,8000}(?:-----END [A-Z ]{0,20}PRIVATE KEY-----)?`,
    String.raw`(?:[srp]k_(?:live|test)_|sk-|xox[a-z]-|xapp-|whsec_|gh[pousr]_|github_pat_|glpat-|hf_|gsk_|ssk_|AIza|ya29\.)[\w-]{10,}`,
    "(?:AKIA|ASIA)[A-Z0-9]{16}",
    String.raw`eyJ[\w-]{8,2000}\.[\w-]{8,}\.[\w-]*`,
    String.raw`(?<=Bearer )[\w.~+/=-]{16,}`,
    String.raw`(?<=(?:[Kk]ey|KEY|[Tt]oken|TOKEN|[Ss]ecret|SECRET|[Pp]assword|PASSWORD)(?:\\?["'])? ?(?:[:=]| is) ?(?:\\?["'])?)(?=[\w+/=-]{0,100}\d)[\w+/=-]{12,}`,
  ].join("|"),
);
const EMAIL = pattern(
  String.raw`[\p{L}\p{N}][\p{L}\p{N}._+'-]{0,63}(?:@|%40)(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}`,
);
const CARD = pattern(
  String.raw`(?<!\d\.)(?:[2-6]\d{12,18}|[2-6]\d{3}([ -])(?:\d{6}\1\d{4,5}|\d{4}\1\d{4}\1\d{4}))(?!\w)`,
);
const PHONE = pattern(
  [
    String.raw`(?:\+|%2B)[1-9](?:(?:[ .()+-]|%2[089]){0,2}\d){7,14}`,
    String.raw`(?<!\d[.-])(?:1[ .-])?(?:\(\d{3}\) ?|\d{3}[ .-])\d{3}[ .-]\d{4}`,
    String.raw`(?<![\d.:-])0\d{2,4}[ -]\d{3,4}[ -]?\d{3,4}`,
    String.raw`(?<=(?:[Pp]hone|[Mm]obile|[Cc]all me|[Tt]el)[a-z _:\\"=]{1,16})\d{7,15}`,
  ]
    .map((shape) => `${shape}(?!\\w)`)
    .join("|"),
);
const BASE64 = /[\w+/-]{24,}={0,2}/g;
const PHONE_FIELD = /phone|mobile|^(tel|fax)$/i;

/** Server-sent events, a list of chunks, or JSON lines. */
const isStream = ({ body }: Payload): boolean => /^data:|^\[|\}\n\{/m.test(body);

function passesLuhn(text: string): boolean {
  const digits = [...text.replace(/\D/g, "")].reverse().map((digit, at) => Number(digit) * (1 + (at % 2)));
  return digits.reduce((sum, digit) => sum + (digit > 9 ? digit - 9 : digit), 0) % 10 === 0;
}

function redactPlain(text: string): string {
  return text
    .replace(KEY, "[key]")
    .replace(EMAIL, "[email]")
    .replace(CARD, (number) => (passesLuhn(number) ? "[card]" : number))
    .replace(PHONE, "[phone]");
}

/** Base64 that spells a text, as Gmail's messages do. */
function redactEncoded(encoded: string): string {
  const text = Buffer.from(encoded, "base64").toString();
  return !text.includes("\uFFFD") && redactPlain(text) !== text ? "[encoded]" : encoded;
}

const redactText = (text: string): string => redactPlain(text).replace(BASE64, redactEncoded);

/** A stream's chunks cut an address in pieces that no pattern knows. What they spell is in the call's `text`. */
export function withoutStreams(events: TraceEvent[]): TraceEvent[] {
  return events.map((event) =>
    event.type === "model_call" && isStream(event.response)
      ? { ...event, response: { ...event.response, body: "[stream]" } }
      : event,
  );
}

/** Hides emails, phone and card numbers and keys, wherever they are in a JSON value. */
export function redact<Value>(value: Value, field = ""): Value {
  if (typeof value === "string" || typeof value === "number") {
    const text = String(value);
    const hidden = PHONE_FIELD.test(field) && /^[\d +().-]{7,20}$/.test(text) ? "[phone]" : redactText(text);
    return (hidden === text ? value : hidden) as Value;
  }
  if (Array.isArray(value)) return value.map((item) => redact(item, field)) as Value;
  if (!isMapping(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [redactText(key), redact(item, key)])) as Value;
}
