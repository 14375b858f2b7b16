import { z } from "zod";
import type { Problem } from "../schema/error.ts";
import { Expect } from "../schema/expect.ts";
import { Budgets } from "../schema/statistics.ts";
import { didYouMean } from "../schema/suggest.ts";
import { describeIssue, flatten } from "./issues.ts";
import {
  child,
  isNull,
  itemsOf,
  list,
  type MapNode,
  mapping,
  type Node,
  placeOf,
  problemAt,
  scalar,
  textOf,
  toValue,
} from "./tree.ts";

type Schema = z.core.$ZodType;

interface Reading {
  problems: Problem[];
  /** Why an unknown key cannot be ignored, when it cannot. */
  objection?(key: string, value: Node, known: string[]): string | undefined;
  inChecks?: boolean;
}

/**
 * Parses a tree with a canonical schema, having first made what people type into what the schema wants: `"8008"`
 * a number, `1.10` text, one value a list of one. Gives the tree as parsed, so that a later problem finds its line.
 */
export function parseTree<Value>(
  written: Node,
  schema: z.ZodType<Value>,
  reading: Reading,
): { value?: Value; tree: Node } {
  const tree = conform(written, schema, reading);
  const result = schema.safeParse(toValue(tree), { error: describeIssue });
  const earlier = reading.problems.filter((problem) => problem.severity === "error");
  for (const issue of flatten(result.error?.issues ?? [])) {
    const place = placeOf(tree, issue.path);
    // A block that is empty for want of its one misspelt key has been reported already.
    const echoes =
      issue.code === "custom" && earlier.some(({ field }) => !place.field || field?.startsWith(`${place.field}.`));
    if (!echoes) reading.problems.push(problemAt(place, issue.message));
  }
  return { value: result.data, tree };
}

function unwrap(schema: Schema): Schema {
  const wraps =
    schema instanceof z.ZodOptional ||
    schema instanceof z.ZodNullable ||
    schema instanceof z.ZodDefault ||
    schema instanceof z.ZodPrefault ||
    schema instanceof z.ZodLazy;
  return wraps ? unwrap(schema.unwrap()) : schema;
}

function conform(node: Node, wrapped: Schema, outer: Reading): Node {
  const schema = unwrap(wrapped);
  const reading = schema === Expect || schema === Budgets ? { ...outer, inChecks: true } : outer;
  if (isNull(node)) return node;
  if (schema instanceof z.ZodUnion) {
    const option = chooseOption(node, schema);
    return option ? conform(node, option, reading) : node;
  }
  if (schema instanceof z.ZodArray) {
    return list(
      itemsOf(node).map((item) => conform(item, schema.element, reading)),
      node.place,
    );
  }
  if (node.kind === "map" && schema instanceof z.ZodObject) return conformObject(node, schema, reading);
  if (node.kind === "map" && schema instanceof z.ZodRecord) {
    const entry = (value: Node): Node =>
      isNull(value) ? emptyValue(value, schema.valueType) : conform(value, schema.valueType, reading);
    return mapping(
      [...node.entries].map(([key, value]) => [key, entry(value)]),
      node.place,
    );
  }
  return node.kind === "scalar" ? scalar(coerce(node.text, schema) ?? node.value, node.place) : node;
}

function coerce(text: string, schema: Schema): string | number | boolean | undefined {
  const word = text.trim().toLowerCase();
  if (schema instanceof z.ZodString) return text;
  if (schema instanceof z.ZodNumber) {
    return /^[+-]?(\d[\d_]*(\.\d+)?|\.\d+)$/.test(word) ? Number(word.replaceAll("_", "")) : undefined;
  }
  if (schema instanceof z.ZodEnum) return schema.options.find((option) => String(option).toLowerCase() === word);
  if (schema instanceof z.ZodBoolean || (schema instanceof z.ZodLiteral && schema.values.has(true))) {
    return /^(true|yes|on)$/.test(word) || (/^(false|no|off)$/.test(word) ? false : undefined);
  }
  return undefined;
}

/** What `NAME:` with nothing after it stands for. */
function emptyValue(node: Node, schema: Schema): Node {
  if (schema instanceof z.ZodString) return scalar("", node.place);
  if (schema instanceof z.ZodArray) return list([], node.place);
  return schema instanceof z.ZodRecord ? mapping([], node.place) : node;
}

function chooseOption(node: Node, union: z.ZodUnion): Schema | undefined {
  return union.options.find((option) => {
    if (option instanceof z.ZodObject) {
      if (union instanceof z.ZodDiscriminatedUnion) return option.shape.type.value === textOf(child(node, "type"));
      return Object.keys(option.shape).some((key) => child(node, key));
    }
    if (option instanceof z.ZodArray) return node.kind === "list";
    if (option instanceof z.ZodRecord) return node.kind === "map";
    return node.kind === "scalar" && coerce(node.text, option) !== undefined;
  });
}

function conformObject(node: MapNode, schema: z.ZodObject, reading: Reading): Node {
  const known = Object.keys(schema.shape);
  const kept = mapping([], node.place);
  for (const [key, value] of node.entries) {
    if (!known.includes(key)) {
      // Such keys are the user's own, and the usual home of YAML anchors.
      if (reading.inChecks || !key.startsWith("x-")) reading.problems.push(unknownKey(key, value, known, reading));
    } else if (!isNull(value) || schema.shape[key] instanceof z.ZodNullable) {
      kept.entries.set(key, conform(value, schema.shape[key], reading));
    } else if (reading.inChecks) {
      reading.problems.push(problemAt(value.place, "has no value, so it checks nothing"));
    }
  }
  return kept;
}

function unknownKey(key: string, value: Node, known: string[], reading: Reading): Problem {
  const hint = didYouMean(key, known);
  if (reading.inChecks) {
    const noun = known.includes("output_contains") ? "check" : "key";
    return problemAt(value.place, `unknown ${noun}${hint || `; there are ${known.join(", ")}`}`);
  }
  const objection = reading.objection?.(key, value, known);
  if (objection) return problemAt(value.place, `unknown key${hint || `; ${objection}`}`);
  return problemAt(value.place, `unknown key, ignored${hint}`, "warning");
}
