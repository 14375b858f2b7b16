import { SECRET_NAME } from "../../core/files/variables.ts";
import type { HeaderList } from "../../core/schema/envelope.ts";
import { isMapping } from "../../core/schema/where.ts";

export const MASK = "[masked]";

const CREDENTIAL_HEADER = /auth|cookie|key|token|secret|password|signature|session/i;
/** Headers whose names look like a credential's, and whose values a reader needs. */
const PLAIN_HEADER = /^(idempotency-key|www-authenticate|x-ratelimit-.*|anthropic-ratelimit-.*|access-control-.*)$/i;
const CREDENTIAL_FIELD =
  "password|passwd|secret|client_?secret|client_assertion|assertion|api_?key|private_?key|(?:access|refresh|id|auth|api|session)_?token|token";
const IS_CREDENTIAL_FIELD = new RegExp(`^(?:${CREDENTIAL_FIELD})$`, "i");
const IN_JSON = new RegExp(`("(?:${CREDENTIAL_FIELD})"\\s*:\\s*")(?:[^"\\\\]|\\\\.)+`, "gi");
const IN_FORM = new RegExp(
  `((?:^|[?&])(?:${CREDENTIAL_FIELD}|key|sig|[\\w-]*(?:signature|credential|security-token))=)[^&\\s"]+`,
  "gi",
);
const IN_URL = /(:\/\/[^\s/:@"]*:)([^\s/@"]+)(?=@)/g;

const STAND_IN = /^(test|testing|dummy|fake|mock|placeholder|example|changeme|none|null|unset|unused|your|not|x+)$/;
const FILLER = /^(sk|pk|api|key|token|secret|password|pass|here|needed|used|a|real|value|true|false|postgres|elastic)$/;

/** A value that guards nothing, such as `test-key` or the 4096 of MAX_TOKENS. Masking it would only garble a trace. */
export function isPlaceholder(value: string): boolean {
  if (value.length < 4 || /^(\d{1,7}|<.*>)$/.test(value)) return true;
  const words = value.toLowerCase().split(/[\s_-]+/);
  const isAllFiller = words.every((word) => STAND_IN.test(word) || FILLER.test(word));
  return isAllFiller && (words.length === 1 || words.some((word) => STAND_IN.test(word)));
}

/** Hides known secrets, in the spellings they travel in, and anything that stands where credentials do. */
export class Masker {
  /** Longest first, so that a secret inside another cannot leave the rest of it showing. */
  #spellings: string[] = [];

  /** Learns the values of variables that are named like secrets, and passwords inside URLs. */
  learnVariables(variables: Record<string, unknown>): void {
    for (const [name, value] of Object.entries(variables)) {
      if (typeof value !== "string") continue;
      const secrets = [...value.matchAll(IN_URL)].map((match) => match[2] ?? "");
      for (const secret of SECRET_NAME.test(name) ? [value, ...secrets] : secrets) {
        if (!isPlaceholder(secret)) this.learn(secret);
      }
    }
  }

  learn(secret: string): void {
    if (secret === "" || this.#spellings.includes(secret)) return;
    // Logs are kept line by line, so each line of a private key is a secret too.
    const lines = secret.split(/\r?\n/).filter((line) => line.length >= 16);
    const base64 = Buffer.from(secret).toString("base64").replace(/=+$/, "");
    const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
    const escaped = [inJson(secret), inJson(inJson(secret)), encodeURIComponent(secret.toWellFormed())];
    const all = new Set([...this.#spellings, secret, ...lines, ...escaped, ...(base64.length >= 8 ? [base64] : [])]);
    this.#spellings = [...all].sort((a, b) => b.length - a.length);
  }

  readonly text = (text: string): string =>
    this.#spellings.reduce((masked, secret) => masked.replaceAll(secret, MASK), text).replace(IN_URL, `$1${MASK}`);

  /** A URL or a body, in which a credential is also known by the name of its field. */
  wire(text: string): string {
    return this.text(text).replace(IN_JSON, `$1${MASK}`).replace(IN_FORM, `$1${MASK}`);
  }

  /** Masks credentials, and learns those of `Authorization` and API key headers in case they are echoed. */
  headers(headers: HeaderList): Record<string, string> {
    const masked = new Map<string, string>();
    for (const [name, value] of headers) {
      const isCredential = CREDENTIAL_HEADER.test(name) && !PLAIN_HEADER.test(name);
      const [, scheme = "", credential = value] = /^((?:bearer|basic|apikey|token) )(.+)$/i.exec(value) ?? [];
      if (/authorization|api-?key/i.test(name) && credential.length >= 8 && !isPlaceholder(credential))
        this.learn(credential);
      const shown = isCredential ? scheme + MASK : this.wire(value);
      masked.set(name, masked.has(name) ? `${masked.get(name)}, ${shown}` : shown);
    }
    return Object.fromEntries(masked);
  }

  /** Any JSON value. */
  value<Value>(value: Value): Value {
    if (typeof value === "string") return this.text(value) as Value;
    if (typeof value === "number" && this.#spellings.includes(String(value))) return MASK as Value;
    if (Array.isArray(value)) return value.map((item) => this.value(item)) as Value;
    if (!isMapping(value)) return value;
    const entries = Object.entries(value).map(([key, item]) => [
      this.text(key),
      typeof item === "string" && IS_CREDENTIAL_FIELD.test(key) ? MASK : this.value(item),
    ]);
    return Object.fromEntries(entries);
  }
}
