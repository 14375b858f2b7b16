import { isMapping } from "../../core/schema/where.ts";
import { splitAtJson } from "./json-in-text.ts";

type Json = Record<string, unknown>;

/** Fields whose text is a label, or is the same whoever speaks. */
const NOT_SPEECH = /^(role|type|id|model|tools|functions|cache_control|response_format|\w*(call|use)_id)$/;
/** A word. Scripts that have no spaces count each character as one. */
const WORD =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]|(?:(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}])[\p{L}\p{N}])+/gu;

function textsIn(value: unknown, skipped?: RegExp): string[] {
  if (typeof value === "string" || typeof value === "number") return [String(value)];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => (skipped?.test(key) ? [] : textsIn(inner, skipped)));
}

/** Whatever case, accents, spacing and JSON or HTML escapes the text has been given. */
function wordsOf(text: string): string[] {
  const plain = text
    .replace(/\\+u([\da-f]{4})/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/\\+[nrt]|&#?\w+;/g, " ");
  return plain.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(WORD) ?? [];
}

const spaced = (words: string[]): string => ` ${words.join(" ")} `;

const turnsOf = (body: Json): unknown[] => [body.messages ?? body.input ?? body.contents ?? body.prompt ?? []].flat();

/** The words of a request's last message, which are the same in every protocol. */
export function questionOf(body: Json): string {
  return spaced(wordsOf(textsIn(turnsOf(body).at(-1), NOT_SPEECH).join(" ")));
}

/** Whether a request holds a message, a part of it, or a rewording of it. In doubt, it does. */
export function holdsAnyOf(body: Json, messages: string[]): boolean {
  const sent = JSON.stringify(body);
  // Most agents pass a message on as it is, and a long prompt is slow to take apart.
  const isQuoted = messages.some(
    (message) => message.length > 12 && sent.includes(JSON.stringify(message).slice(1, -1)),
  );
  if (isQuoted || /"(input_audio|audio\/\w+)"/.test(sent)) return true;
  const whole = spaced(wordsOf(textsIn(body, NOT_SPEECH).join(" ")));
  // Instructions share single words with anything that a user might say, so those count only in the turns.
  const turns = turnsOf(body).filter((turn) => !(isMapping(turn) && /^(system|developer)$/.test(String(turn.role))));
  const inTurns = new Set(wordsOf(textsIn(turns, NOT_SPEECH).join(" ")));
  const question = questionOf(body);
  const holds = (text: string): boolean => {
    const all = wordsOf(text);
    // The agent may have picked one sentence out of a long message.
    if (question.trim().includes(" ") && spaced(all).includes(question)) return true;
    const words = all.slice(0, 500);
    const runs = words.slice(2).map((_, at) => spaced(words.slice(at, at + 3)));
    const telling = words.filter((word) => word.length > 3);
    return (
      (words.length > 0 && whole.includes(spaced(words))) ||
      runs.some((run) => (run.length > 14 || /[^ -~]/.test(run)) && whole.includes(run)) ||
      words.some((word) => word.length > 1 && /\d/.test(word) && whole.includes(` ${word} `)) ||
      (telling.length > 0 && telling.filter((word) => inTurns.has(word)).length >= telling.length / 3)
    );
  };
  return messages.some((message) => {
    const { objects, prose } = splitAtJson(message);
    return [...prose, ...objects.flatMap(({ value }) => textsIn(value))].some(holds);
  });
}

export const hasWords = (text: string): boolean => wordsOf(text).length > 0;
