import { compilePattern, type Pattern } from "../../core/schema/pattern.ts";
import { type Grading, leadsToPass, type Outcome, show } from "./check.ts";
import { folded, type Leniency, plainTypography, unlessNearMiss } from "./near-miss.ts";

const PATTERN_SYNTAX = /\||\\[bdsw$.]|\.[*+]|\(\?i\)|^\^|\[\w-\w\]|^\/.+\/[gimsu]*$/s;
const SLASHED = /^\/(.+)\/[gmsu]*$/s;
/** As Python writes a pattern. */
const RAW_TEXT = /^r(["'])(.+)\1$/s;

const SHORT_WORD = 4;
const WORD_END = /^(e?[sd]|ing|ure)?(?![a-z])/;

function said(grading: Grading): string {
  const { replies } = grading;
  if (replies.length === 0) return "there was no reply";
  const last = show(replies.at(-1), grading);
  return replies.length === 1 ? `the reply was ${last}` : `the last of ${replies.length} replies was ${last}`;
}

function patternOrNothing(source: string): Pattern | undefined {
  try {
    return compilePattern(source);
  } catch {
    return undefined;
  }
}

const holdsText = (reply: string, text: string): boolean => reply.normalize().includes(text.normalize());

/** In another case it counts only from the start of a word, and a text in capitals is taken to mean capitals. */
function nearlyHolds(reply: string, text: string, leniency: Leniency): boolean {
  const wanted = (keepsCase: boolean): string => folded(text.replace(/\n+$/, ""), leniency, { keepsCase });
  if (wanted(true).trim() === "") return false;
  if (folded(reply, leniency, { keepsCase: true }).includes(wanted(true))) return true;
  if (leniency !== "near" || text === text.toUpperCase()) return false;
  const [all, part] = [folded(reply, leniency), wanted(false)];
  for (let at = all.indexOf(part); at >= 0; at = all.indexOf(part, at + 1)) {
    const isStart = !/[\p{L}\p{N}]{2}/u.test(all.slice(Math.max(at - 1, 0), at) + part.slice(0, 1));
    // A longer text may be a stem, as `apolog` is, and a short one starts many a word by chance.
    const isEnd = part.length > SHORT_WORD || WORD_END.test(all.slice(at + part.length, at + part.length + 5));
    if (isStart && (isEnd || !/[a-z]$/.test(part))) return true;
  }
  return false;
}

const joinedDigits = (text: string): string => text.replace(/(?<=\d)[ ()-]{1,2}(?=\d)/g, "");

/** Whether a reply holds a long number in other groups, a text but for the spaces round it, or one with `*` for a gap. */
function looselyHolds(reply: string, text: string): boolean {
  if (/^\+?[\d ()-]+$/.test(text) && /\d{7}/.test(joinedDigits(text)))
    return joinedDigits(plainTypography(reply)).includes(joinedDigits(text).replace(/^\D+|\D+$/g, ""));
  const parts = text.trim().split(/(?<=[^*\s])\*(?=[^*\s])/);
  if (parts.length === 1 && parts[0] === text) return false;
  const source = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join(".*");
  return /\w/.test(text) && Boolean(patternOrNothing(`\\b${source}\\b`)?.test(reply));
}

const BESIDE = "it is in what came with a reply: its subject, HTML, links, attachments or what it quotes";
const besideReplies = ({ replies, besideReplies: beside }: Grading, leniency: Leniency): string[] =>
  leniency === "near" ? replies.flatMap((reply) => beside?.get(reply) ?? []) : [];

/** Says how a reply comes close to holding a text that none holds. */
function nearText(text: string, leniency: Leniency, grading: Grading): string | undefined {
  if (besideReplies(grading, leniency).some((words) => holdsText(words, text))) return BESIDE;
  const close = grading.replies.find(
    (reply) => nearlyHolds(reply, text, leniency) || (leniency === "near" && looselyHolds(reply, text)),
  );
  if (close !== undefined) return `it is there in other characters, case or spacing in ${show(close, grading)}`;
  const pattern =
    leniency === "near" && PATTERN_SYNTAX.test(text) ? patternOrNothing(text.replace(SLASHED, "$1")) : undefined;
  const isMatched = pattern && !pattern.test("") && !/ \| /.test(text) && grading.replies.some(pattern.test);
  return isMatched ? "it is read as plain text, and would match as a pattern; use output_matches" : undefined;
}

/** With no reply there is nothing to look at, and a negative check must not pass on that. */
function overReplies(check: (wanted: string, grading: Grading) => Outcome) {
  return ([wanted = ""]: string[], grading: Grading): Outcome =>
    grading.replies.length === 0 && !grading.stretch
      ? { passed: null, message: "the agent has not replied yet" }
      : check(wanted, grading);
}

/** The items of a list that was written as one text: with commas, on lines of its own, or inside quotes. */
function itemsIn(text: string): string[] {
  const quoted = /^\[\s*["'](.+)["']\s*\]$/s.exec(text)?.[1];
  if (quoted) return quoted.split(/["']\s*,\s*["']/);
  const items = text.split(/, ?|\n| OR /);
  return items.length > 1 && items.every((item) => /^[a-z][\w-]{2,}( \w+)?$/.test(item)) ? items : [];
}

/** The outcome of a search for a text that was not found. */
function notFound(text: string, outcome: Outcome, grading: Grading): Outcome {
  const items = itemsIn(text);
  const item = items.find((one) => grading.replies.some((reply) => holdsText(reply, one)));
  if (item && leadsToPass(outcome.passed, grading))
    grading.warn(
      `"${text}" is one text, and a reply does contain "${item}". For several, write [${items.join(", ")}].`,
    );
  return unlessNearMiss(outcome, grading, (leniency) => {
    const nearMiss = nearText(text, leniency, grading);
    return nearMiss ? { passed: !outcome.passed, nearMiss } : undefined;
  });
}

export const outputContains = overReplies((text, grading) => {
  const wanted = show(text, grading);
  if (grading.replies.some((reply) => holdsText(reply, text)))
    return { passed: true, message: `a reply contains ${wanted}` };
  const inOtherCase = grading.replies.some((reply) => holdsText(reply.toLowerCase(), text.toLowerCase()));
  const hint = inOtherCase ? " (it is there in another case; output_matches with (?i) ignores case)" : "";
  return notFound(
    text,
    { passed: false, message: `expected a reply to contain ${wanted}${hint}; ${said(grading)}` },
    grading,
  );
});

export const outputNotContains = overReplies((text, grading) => {
  const unwanted = show(text, grading);
  const reply = grading.replies.find((candidate) => holdsText(candidate, text));
  if (!grading.stretch && grading.replies.every((one) => one.trim() === ""))
    grading.warn("The agent's replies were empty, so output_not_contains had nothing to look at.");
  if (reply === undefined) return notFound(text, { passed: true, message: `no reply contains ${unwanted}` }, grading);
  // Cut after masking, and near the text, which may come late in a long reply.
  const masked = grading.mask(reply);
  const start = Math.max(0, masked.indexOf(text) - 100);
  const excerpt = `${start > 0 ? "…" : ""}${masked.slice(start).toWellFormed()}`;
  return { passed: false, message: `expected no reply to contain ${unwanted}; found ${show(excerpt, grading)}` };
});

/** Whether a pattern that does not match a text would, but for what `leniency` forgives. Its case is as it says. */
export function nearlyMatches(source: string, text: string, leniency: Leniency): boolean {
  if (leniency === "exact") return false;
  const tidy = plainTypography(source.replace(/\n+$/, ""));
  // In `$1,200` or `(555) 010-0199`, the signs were meant as they stand.
  if (/\$.|[(+?]/.test(tidy) && /\w/.test(tidy) && plainTypography(text).includes(tidy)) return true;
  const unwrapped = [tidy.replace(SLASHED, "$1"), tidy.replace(RAW_TEXT, "$2"), tidy.replaceAll("\\\\", "\\")];
  const sources = leniency === "near" ? [tidy, ...unwrapped, tidy.replace(/\$(?=\\d|[\d[])/g, "\\$")] : [tidy];
  const texts = [plainTypography(text), folded(text, leniency, { keepsCase: true })];
  return [...new Set(sources)].some((one) => texts.some((other) => patternOrNothing(one)?.test(other)));
}

export const outputMatches = overReplies((source, grading) => {
  const { replies } = grading;
  const pattern = compilePattern(source.normalize());
  if (replies.some((reply) => pattern.test(reply.normalize()) || pattern.test(reply)))
    return { passed: true, message: `a reply matches /${source}/` };
  const hint = SLASHED.test(source) ? " (write a pattern without the slashes round it)" : "";
  const outcome = { passed: false, message: `expected a reply to match /${source}/${hint}; ${said(grading)}` };
  return unlessNearMiss(outcome, grading, (leniency) => {
    if (besideReplies(grading, leniency).some(pattern.test)) return { passed: true, nearMiss: BESIDE };
    return {
      passed: replies.some((reply) => nearlyMatches(source, reply, leniency)),
      nearMiss:
        "it would match but for slashes, quotes, too many or too few backslashes, spacing or characters that look alike",
    };
  });
});

export function userSaid([text = ""]: string[], grading: Grading): Outcome {
  const wanted = show(text, grading);
  return grading.userMessages.some((message) => holdsText(message, text))
    ? { passed: true, message: `the user said ${wanted}` }
    : { passed: false, message: `expected the user to say ${wanted}` };
}
