import { type Grading, leadsToPass, type Outcome } from "./check.ts";
import type { Truth } from "./truth.ts";

/**
 * How forgivingly a check is read. `slips` forgives what its writer cannot have meant to tell apart, such as a curly
 * apostrophe or `yes` for `true`. `near` also forgives what may be meant, such as another case.
 */
export type Leniency = "exact" | "slips" | "near";

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: " " };
const [FOREIGN, LATIN] = ["аеорсухіјѕАВЕКМНОРСТХІοΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxijsABEKMHOPCTXIoABEZHIKMNOPTYX"];

function decoded(text: string): string {
  const character = (code: number): string => (code <= 0x10ffff ? String.fromCodePoint(code) : "");
  return text
    .replace(/&(amp|lt|gt|quot|apos|nbsp);/g, (_, name: string) => ENTITIES[name] ?? "")
    .replace(/&#(x?)([\da-f]{1,7});/gi, (_, hex, digits) => character(Number.parseInt(digits, hex ? 16 : 10)))
    .replace(/\\u([\da-f]{4})/gi, (_, digits) => String.fromCharCode(Number.parseInt(digits, 16)))
    .replace(/\\[nt]/g, " ");
}

/** Replaces the characters that only look like plain ones. Letters keep their accents and their case. */
export function plainTypography(text: string): string {
  return text
    .normalize("NFKC")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "")
    .replace(/[‘’‚‛ʼ′]/g, "'")
    .replace(/[“”„‟«»]/g, '"')
    .replace(/[\p{Pd}−]/gu, "-");
}

/** A text without the differences that `leniency` forgives. */
export function folded(text: string, leniency: Leniency, { keepsCase = false } = {}): string {
  if (leniency === "exact") return text.normalize();
  if (leniency === "slips") return plainTypography(text).replace(/\s+/g, " ");
  const plain = plainTypography(decoded(text))
    .normalize("NFD")
    .replace(/\p{M}|[*`]|(?<=\d),(?=\d{3})/gu, "")
    .replace(/[\u0370-\u04ff]/g, (letter) => LATIN[FOREIGN.indexOf(letter)] ?? letter)
    .replace(/\s+/g, " ");
  return keepsCase ? plain : plain.toLowerCase();
}

/**
 * Makes a result unknown if it hangs on a near miss: a pass that any more forgiving reading would overturn, or a failure
 * that comes only from a slip. `reread` gives the result under that reading, with the words for what nearly matched.
 */
export function unlessNearMiss(
  outcome: Outcome,
  grading: Grading,
  reread: (leniency: Leniency) => { passed: Truth; nearMiss: string } | undefined,
): Outcome {
  const readings: Leniency[] = leadsToPass(outcome.passed, grading) ? ["slips", "near"] : ["slips"];
  for (const leniency of outcome.passed === null ? [] : readings) {
    const other = reread(leniency);
    if (other && other.passed !== null && other.passed !== outcome.passed)
      return { passed: null, message: `${outcome.message}, but that hangs on a near miss: ${other.nearMiss}` };
  }
  return outcome;
}
