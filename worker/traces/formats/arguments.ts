import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { argumentsOf } from "../../models/protocols/protocol.ts";
import { items } from "./fields.ts";
import { printedArguments } from "./python-literal.ts";

export const ARGUMENT_FIELDS = [
  "arguments",
  "args",
  "input",
  "tool_args",
  "tool_input",
  "toolInput",
  "parameters",
  "params",
  "params_as_json",
  "kwargs",
  "tool_kwargs",
];

/** With `lacks_arguments`, these are only what could be read, and the call may have had others. */
export interface Arguments {
  arguments: Record<string, unknown>;
  lacks_arguments?: true;
}

const partly = (known: Record<string, unknown>): Arguments => ({ arguments: known, lacks_arguments: true });

/** Some loggers encode the JSON of the arguments a second time. */
function decoded(given: unknown): unknown {
  try {
    return typeof given === "string" && /^\s*"\s*\{/.test(given) ? JSON.parse(given) : given;
  } catch {
    return given;
  }
}

/** The arguments that a model gave. A tool may take plain text, but text with a structure is arguments that were not read. */
export function toolArguments(written: unknown): Arguments {
  const given = decoded(written);
  if (typeof given !== "string") return isMapping(given) ? { arguments: given } : partly({});
  const read = printedArguments(given);
  const isUnread = read.input === given && /^\s*([[{(<`]|[\w.]+\s*[=:(])/.test(given);
  return isUnread ? partly(read) : { arguments: read };
}

const WRAPPERS = [...ARGUMENT_FIELDS, "inputs", "request", "payload", "data", "body", "value"];

/** The arguments that a tracer saw a tool run with, which it may have wrapped, or given by position and so with no names. */
export function runArguments(written: unknown): Arguments {
  const given = decoded(written);
  const read = toolArguments(given);
  if (read.lacks_arguments) return read;
  if (typeof given === "string" && read.arguments.input === given) return partly(argumentsOf(given));
  const { args, kwargs, inputs, input_str, type } = read.arguments;
  const [key = "", ...otherKeys] = Object.keys(read.arguments);
  if (input_str !== undefined) return runArguments(inputs ?? input_str);
  if (type === "tool_call" && isMapping(args)) return { arguments: args };
  if (isMapping(kwargs) || (Array.isArray(args) && otherKeys.length === 0)) {
    const [only, ...more] = items(args);
    const named = { ...asMapping(only), ...asMapping(kwargs) };
    return only === undefined || (isMapping(only) && more.length === 0) ? runArguments(named) : partly(named);
  }
  // A lone `input` may be the tool's one parameter or the tracer's wrapper, and nothing tells which.
  const wraps = (name: string): boolean => {
    const inner = read.arguments[name];
    return isMapping(inner) || (typeof inner === "string" && /^\s*\{/.test(inner));
  };
  const isWrapped =
    otherKeys.length === 0 ? WRAPPERS.includes(key) && wraps(key) : ["arguments", "args", "tool_input"].some(wraps);
  return isWrapped ? partly(read.arguments) : read;
}
