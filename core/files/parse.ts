import {
  type Document,
  isAlias,
  isCollection,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type Scalar,
  visit,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { messageOf, type Problem } from "../schema/error.ts";
import { LIMITS } from "../schema/limits.ts";
import { decodeText } from "./decode.ts";
import { hasErrors } from "./problems.ts";
import {
  fieldOf,
  isNull,
  itemsOf,
  list,
  mapping,
  type Node,
  type Place,
  problemAt,
  type ScalarNode,
  scalar,
  type Typed,
} from "./tree.ts";
import { cutMessage } from "./typing-slips.ts";

/** A file's documents as trees. There are none when it has an error. A name ending in `.json` must hold JSON. */
export function parseFile(name: string, content: Uint8Array | string): { documents: Node[]; problems: Problem[] } {
  if (content.length > LIMITS.file.most) {
    const message = `is over ${LIMITS.file.stated}, the most that one file may hold; split it`;
    return { documents: [], problems: [{ severity: "error", message }] };
  }
  const problems: Problem[] = [];
  const text = decodeText(content, problems);
  if (text.includes("\0")) return { documents: [], problems: [{ severity: "error", message: "is not a text file" }] };

  const lines = new LineCounter();
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const parsed = parseAllDocuments(text, { lineCounter: lines, prettyErrors: false, uniqueKeys: false, merge: false });
  // What follows the first syntax error is mostly its echo.
  const [error] = parsed.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
  const fault = /\.json$/i.test(name) && text.trim() ? jsonError(text, lineAt) : undefined;
  if (fault) return { documents: [], problems: [{ ...fault, line: fault.line ?? (error ? lineAt(error.pos[0]) : 1) }] };
  if (error) {
    const line = lineAt(Math.min(error.pos[0], text.trimEnd().length));
    const message = `not valid YAML: ${explain(error, text.split("\n")[line - 1] ?? "")}`;
    return { documents: [], problems: [{ severity: "error", line, message }] };
  }

  const documents = parsed.map((document) => toTree(document, text, lineAt, problems)).filter((node) => !isNull(node));
  return { documents: hasErrors(problems) ? [] : documents, problems };
}

function jsonError(text: string, lineAt: (offset: number) => number): Problem | undefined {
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    const [reason, position] = messageOf(error).split(/(?: in JSON)? at position /);
    // For a stray word V8 gives no position, but quotes the text from ten characters before it.
    const [, excerpt] = /, \.{3}"(.+)"(?:\.{3})? is not valid JSON$/s.exec(reason ?? "") ?? [];
    const offset = position ? Number.parseInt(position, 10) : excerpt && text.indexOf(excerpt) + 10;
    const line = typeof offset === "number" ? lineAt(offset) : undefined;
    return { severity: "error", line, message: `not valid JSON: ${reason?.replace(/\s+/g, " ")}` };
  }
}

function explain({ code, message }: YAMLError, line: string): string {
  if (code === "TAB_AS_INDENT") return "indent with spaces, not tabs";
  if (line.startsWith("```")) return "remove the Markdown fence around it";
  if (line.includes("\u00a0")) return `${message}; the line has a non-breaking space, which is no space to YAML`;
  if (code === "BAD_DQ_ESCAPE") return `${message}; write a backslash inside single quotes`;
  if (/[[{].*[^"']\$\{/.test(line)) return `${message}; inside [ ] or { }, put quotes around "\${…}"`;
  if (code === "BLOCK_AS_IMPLICIT_KEY") return `${message}; check the indentation, and quote text that holds ": "`;
  return message;
}

/** Whether a number is still what was typed. Codes, phone numbers, hashes and long ids are not, and stay text. */
function keepsItsDigits(value: number, typed: string): boolean {
  if (/^-?(0|[1-9]\d*)$/.test(typed)) return Number.isSafeInteger(value);
  if (/^-?[1-9](\.\d+)?e[+-]?\d{1,2}$/i.test(typed)) return true;
  return /^-?(0|[1-9]\d*)?\.\d+$/.test(typed) && typed.replace(/^[-0.]+|\.|0+$/g, "").length <= 17;
}

function toScalar({ value, source }: Scalar, place: Place): ScalarNode {
  if (value === null || typeof value === "string") return scalar(value, place);
  const text = source ?? String(value);
  const typed = typeof value === "boolean" || (typeof value === "number" && keepsItsDigits(value, text));
  return { kind: "scalar", place, text, value: typed ? value : text };
}

const STYLES: Record<Scalar.Type, Typed["style"]> = {
  PLAIN: "plain",
  QUOTE_SINGLE: "single",
  QUOTE_DOUBLE: "double",
  BLOCK_LITERAL: "block",
  BLOCK_FOLDED: "block",
};

function typedAs(node: Scalar, text: string, isInFlow: boolean): Typed {
  const [start = 0, end = 0] = node.range ?? [];
  const source = text.slice(start, end);
  const style = source === "" ? "blank" : STYLES[node.type ?? "PLAIN"];
  const mayBeCut = style === "blank" || (style === "plain" && typeof node.value === "string");
  return {
    style,
    source,
    comment: mayBeCut ? /^[ \t]*(#[^\s#].*)/.exec(text.slice(end, end + 200))?.[1]?.trimEnd() : undefined,
    isInFlow,
    isAfterComma: text[start - 1] === ",",
    isOnOwnLine: !isInFlow && /\n *$/.test(text.slice(Math.max(0, start - 80), start)),
    lostMark: node.tag === "!",
  };
}

function toTree(document: Document, text: string, lineAt: (offset: number) => number, problems: Problem[]): Node {
  const anchors = new Map<string, unknown>();
  const targets = new Map<unknown, unknown>();
  const inFlow = new Set<unknown>();
  visit(document, {
    Node(_, node, path) {
      if (path.some((outer) => isCollection(outer) && outer.flow)) inFlow.add(node);
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });

  let aliased = 0;
  let gaveUp = false;
  const lineOf = (node: unknown): number => lineAt((node as Scalar | null)?.range?.[0] ?? 0);
  const refuse = (place: Place, message: string): Node => {
    if (!gaveUp) problems.push(problemAt(place, message));
    return scalar(null, place);
  };

  function build(node: unknown, place: Place, depth: number, inAlias: boolean): Node {
    if (gaveUp || depth > LIMITS.fileDepth.most || (inAlias && ++aliased > LIMITS.aliasedValues.most)) {
      const cause =
        depth > LIMITS.fileDepth.most ? "nests too deeply, or an alias contains itself" : "its aliases expand too far";
      const nothing = refuse({ ...place, field: "" }, cause);
      gaveUp = true;
      return nothing;
    }
    if (isAlias(node)) {
      const target = targets.get(node);
      if (!target) return refuse(place, `no anchor &${node.source} comes before this; quote text that starts with *`);
      return build(target, place, depth + 1, true);
    }
    if (isMap(node)) return buildMap(node, place, depth, inAlias);
    if (isSeq(node)) {
      const at = (item: unknown, index: number): Place => ({
        line: lineOf(item),
        field: fieldOf([index], place.field),
      });
      return list(
        node.items.map((item, index) => build(item, at(item, index), depth + 1, inAlias)),
        place,
      );
    }
    if (!isScalar(node)) return scalar(null, place);
    const typed = typedAs(node, text, inFlow.has(node));
    if (typed.comment && typed.style === "plain")
      problems.push(problemAt(place, cutMessage(String(node.value), typed.comment), "warning"));
    return { ...toScalar(node, place), typed };
  }

  function buildMap(node: YAMLMap, place: Place, depth: number, inAlias: boolean): Node {
    const own = new Map<string, Node>();
    const merged = new Map<string, Node>();
    for (const pair of node.items) {
      const line = lineOf(pair.key);
      const keyNode = isAlias(pair.key) ? targets.get(pair.key) : pair.key;
      if (!isScalar(keyNode)) {
        refuse({ ...place, line }, "a key must be text; quote a value that starts with { or [");
        continue;
      }
      const key = keyNode.source ?? String(keyNode.value);
      const at = { line, field: fieldOf([key], place.field) };
      if (key === "<<" && keyNode.type === "PLAIN") {
        for (const source of itemsOf(build(pair.value, { ...place, line }, depth + 1, inAlias))) {
          if (source.kind !== "map") refuse(at, "only mappings can be merged");
          else for (const [name, value] of source.entries) if (!merged.has(name)) merged.set(name, value);
        }
      } else if (/^\s/.test(key) && keyNode.type === "PLAIN") {
        refuse(at, "is indented with non-breaking spaces, which YAML takes for part of the key; use plain spaces");
      } else if (key === "__proto__") {
        refuse(at, "cannot be used as a key");
      } else if (own.has(key)) {
        refuse(at, `is given twice, first on line ${own.get(key)?.place.line}; keep one, or make a list`);
      } else if (pair.value === null) {
        const { isAfterComma } = typedAs(keyNode, text, true);
        own.set(key, { ...scalar(null, at), typed: { style: "blank", source: "", lacksColon: true, isAfterComma } });
      } else {
        own.set(key, build(pair.value, at, depth + 1, inAlias));
      }
    }
    return { ...mapping([...merged, ...own], place), anchored: !inAlias && node.anchor !== undefined };
  }

  return build(document.contents, { line: lineOf(document.contents), field: "" }, 0, false);
}
