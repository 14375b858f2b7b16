import type { Problem } from "../schema/error.ts";
import { decodeText } from "./decode.ts";
import { inFile } from "./problems.ts";

const ASSIGNMENT = /^\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/s;
const QUOTED = /^(?:"((?:\\.|[^"\\])*)"|'([^']*)'|`([^`]*)`)([^\n]*)/s;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", '"': '"', "\\": "\\", $: "$" };

/**
 * Reads a `.env` file. Node's own parser skips a line it cannot read, and a variable lost that way is hard to
 * trace. Messages never quote a line, since it may hold a secret.
 */
export function readEnv(
  file: string,
  content: Uint8Array | string,
): { variables: Record<string, string>; problems: Problem[] } {
  const problems: Problem[] = [];
  const lines = decodeText(content, problems).split("\n");
  const variables = new Map<string, string>();
  for (let index = 0; index < lines.length; index++) {
    const refuse = (message: string, field?: string): void => {
      problems.push({ severity: "error", line: index + 1, field, message });
    };
    const line = lines[index] ?? "";
    if (/^\s*(#|$)/.test(line)) continue;
    const [, name, rest = ""] = ASSIGNMENT.exec(line) ?? [];
    if (!name) {
      refuse("expected NAME=value");
    } else if (/^\s*[“”‘’]/.test(rest)) {
      refuse("starts with a curly quote; use a straight one", name);
    } else if (!/^\s*["'`]/.test(rest)) {
      variables.set(name, rest.replace(/\s#.*/s, "").trim());
    } else {
      const [whole, double, single, backtick, after = ""] =
        QUOTED.exec([rest.trimStart(), ...lines.slice(index + 1)].join("\n")) ?? [];
      if (!whole || !/^\s*(#|$)/.test(after)) {
        refuse("its quote is not closed, or text follows the closing one", name);
        continue;
      }
      const unescaped = double?.replace(/\\(.)/gs, (sequence, letter: string) => ESCAPES[letter] ?? sequence);
      variables.set(name, unescaped ?? single ?? backtick ?? "");
      index += whole.split("\n").length - 1;
    }
  }
  return { variables: Object.fromEntries(variables), problems: inFile(file, problems) };
}
