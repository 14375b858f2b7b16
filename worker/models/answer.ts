import { z } from "zod";
import { asMapping } from "../../core/schema/where.ts";
import { type Found, splitAtJson } from "./json-in-text.ts";

/** Thrown by a reader of answers, to have the model asked again. */
export class Unusable extends Error {}

const TAG = "think|thinking|thought|reasoning|scratchpad";
const OPENING = new RegExp(String.raw`^[<[](${TAG})[>\]]`, "i");
/** Some servers put the opening tag in the prompt, so that the answer has only this. */
const LONE_CLOSING = /^(?![{`])[\s\S]*?<\/think>/;

/** What a model said once it had finished thinking aloud. */
export function withoutThinking(given: string): string {
  const text = given.trim();
  const tag = OPENING.exec(text)?.[1];
  const thinking = (tag ? new RegExp(String.raw`^[\s\S]*?[<[]/${tag}[>\]]`, "i") : LONE_CLOSING).exec(text)?.[0];
  if (thinking) return withoutThinking(text.slice(thinking.length));
  if (tag) throw new Unusable("it stops while still thinking");
  return text;
}

const LONGEST_LEAD = 400;
/** A lead-in ends its sentence or its line. JSON in the middle of a sentence is being spoken of. */
const LEAD_END = /(^|[:：.。!\n]\**)\s*$/;
const UNSETTLED = new RegExp(
  String.raw`[<[](${TAG})[>\]]|\{|\b(draft|example|tentative|provisional|preliminary|hypothetical|at first|first (guess|thought|try|attempt)|initially)`,
  "i",
);
/** In the sentence that introduces the JSON, these make it someone else's or conditional. */
const AT_A_REMOVE =
  /\b(would|might|could|had|if|unless|otherwise|not|never|wrong|incorrect|e\.g|such as|said|says|wrote|writes|replied|claim(s|ed)|quot\w+|contain(s|ed)|wants|(told|tells|asks|asked) me)\b|(n't|'d)\b/i;
const COURTESY = /^((please )?let me know|(i )?hope (this|that) helps|feel free)[^.!\n]*[.!]?$/i;

/** Parsing keeps only the last of two values under one key, so the text then has more keys than the value. */
function repeatsKey({ source, value }: Found): boolean {
  const keysIn = (json: string): number => json.replace(/"(?:[^"\\]|\\.)*"/g, "").split(":").length;
  return keysIn(source) > keysIn(JSON.stringify(value));
}

function isAnswer(before: string, after: string): boolean {
  const unfenced = before.replace(/`{3,}\w*\s*$/, "");
  const isFenced = unfenced !== before;
  const rest = (isFenced ? after.replace(/^\s*`{3,}/, "") : after).trim();
  const lead = unfenced.trim();
  const introduction = /[^.!?\n]*$/.exec(lead)?.[0] ?? "";
  return (
    (rest === "" || COURTESY.test(rest)) &&
    lead.length <= LONGEST_LEAD &&
    LEAD_END.test(unfenced) &&
    !UNSETTLED.test(lead) &&
    !AT_A_REMOVE.test(introduction)
  );
}

const GOOD_NAME =
  /^(is_?|all_|overall_|criteri\w+_)?(pass(ed|es)?|met|satisfied|success|ok|holds|correct|verdict|result)$/i;
const BAD_NAME = /^(is_?)?(fail(ed|s)?|violat(ed|ion)|not_?met|draft)$/i;
const VERDICT_NAME =
  /verdict|result|overall|final|decision|status|outcome|conclusion|correct|actual|revis|answer|label|grade/i;
const BAD_WORD = /^(not[ _-]?(met|satisfied)|unmet|fail(ed|s|ure)?|violated|false|no|inconclusive)\b(?! \w)/i;

/** Refuses an answer that is favourable where it was asked, and says the opposite in a field of its own. */
export function refuseDissent(answer: unknown, asked: string[]): void {
  const [name] =
    Object.entries(asMapping(answer)).find(([key, value]) => {
      if (asked.includes(key)) return false;
      if (typeof value === "boolean") return (value ? BAD_NAME : GOOD_NAME).test(key);
      if (typeof value === "string") return (VERDICT_NAME.test(key) || GOOD_NAME.test(key)) && BAD_WORD.test(value);
      return value === 0 && /^(final_|overall_)?score$/.test(key);
    }) ?? [];
  if (name) throw new Unusable(`its field "${name}" contradicts the rest of it`);
}

/**
 * The JSON that is an answer. A server that cannot enforce a schema may give it a code fence or a short lead-in. With
 * any other words around it, it may be a draft or a quotation.
 */
export function jsonIn<Shape>(text: string, shape: z.ZodType<Shape>): Shape {
  const { objects, prose } = splitAtJson(text);
  const [before = "", after = ""] = prose;
  if (!objects[0]) throw new Unusable("it is not a JSON object");
  if (objects.length > 1 || !isAnswer(before, after))
    throw new Unusable("it must be one JSON object, with no other words around it");
  if (repeatsKey(objects[0])) throw new Unusable("it gives one field twice");
  const { data, error } = shape.safeParse(objects[0].value);
  if (error) throw new Unusable(z.prettifyError(error).replace(/\s+/g, " "));
  return data;
}
