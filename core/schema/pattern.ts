import { RE2JS } from "re2js";
import { z } from "zod";
import { messageOf, SoundstageError } from "./error.ts";

export interface Pattern {
  /** Whether it matches anywhere in the text. */
  test(text: string): boolean;
  /** Where the first match ends, or 0 with none. */
  endIn(text: string): number;
}

/**
 * Compiles a user's regular expression for an engine that takes linear time, so that none can hang a run.
 *
 *     compilePattern("order (number|id)", { ignoreCase: true }).test(reply)
 */
export function compilePattern(source: string, { ignoreCase = false } = {}): Pattern {
  // Only with the `i` flag is /…/ read as JavaScript's notation: without it, it is as likely a URL's path.
  const literal = /^\/(.+)\/([gmsu]*i[gmsu]*)$/s.exec(source);
  const body = literal?.[1] ?? source;
  const letters = literal?.[2] ?? "";
  // Blanking escapes and classes leaves only the characters that are syntax.
  const syntax = body.replace(/\\.|\[(?:\\.|[^\]\\])*\]/gs, (part) => (/^\\[1-9k]/.test(part) ? "\\" : "_"));
  if (/\(\?[=!]/.test(syntax)) {
    throw new SoundstageError("invalid", "lookahead is not supported in patterns; use several patterns, or `not`");
  }
  if (syntax.includes("\\") && /\\[1-9k]/.test(body)) {
    throw new SoundstageError("invalid", "backreferences are not supported in patterns");
  }
  const flags =
    (ignoreCase || literal ? RE2JS.CASE_INSENSITIVE : 0) |
    (letters.includes("m") ? RE2JS.MULTILINE : 0) |
    (letters.includes("s") ? RE2JS.DOTALL : 0) |
    (/\(\?<[=!]/.test(syntax) ? RE2JS.LOOKBEHINDS : 0);
  try {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(body), flags);
    return {
      test: (text) => compiled.test(text),
      endIn(text) {
        const matcher = compiled.matcher(text);
        return matcher.find() ? matcher.end() : 0;
      },
    };
  } catch (error) {
    const reason = messageOf(error).replace(/^error parsing regexp: /, "");
    throw new SoundstageError("invalid", `not a valid regular expression: ${reason}`);
  }
}

export const PatternText = z
  .string()
  .min(1)
  .superRefine((source, context) => {
    try {
      compilePattern(source);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
    }
  });
