import { asMapping } from "../../../core/schema/where.ts";
import { contentOf } from "../../models/protocols/protocol.ts";
import type { ReadCall } from "../conversation.ts";
import { CALLS } from "../unread.ts";
import { ARGUMENT_FIELDS, toolArguments } from "./arguments.ts";
import { type Fields, sample, Unreadable, word } from "./fields.ts";
import { leftovers } from "./leftovers.ts";

const NAMES = ["name", "toolName", "tool", "tool_name"];
const IDS = ["call_id", "callId", "toolCallId", "tool_call_id", "toolUseId", "id", "request_id"];
const WRAPPERS = ["tool_call", "function", "custom"];
/** Only a provider's own tools have `action` for their arguments. */
const GIVEN = [...ARGUMENT_FIELDS, "action"];

/** Why a call failed, where its record or its result says that it did. */
export function errorIn(record: Fields, content = ""): string | undefined {
  const { is_error, isError, error, errorText, status, state } = record;
  const isMarked =
    is_error === true || isError === true || /^(output-)?(error|failed|failure)$/i.test(String(status ?? state));
  if (!isMarked && !error && !errorText) return undefined;
  return word(errorText ?? asMapping(error).message ?? error) ?? (content || "It failed.");
}

export function callOf(value: unknown): ReadCall {
  const outer = asMapping(asMapping(value).tool_call ?? value);
  const call = { ...outer, ...asMapping(outer.function ?? outer.custom) };
  // A provider's own tool, such as web_search_call, has only its type for a name.
  const builtIn = /^(?!function_|tool_(?!search)|invalid_)(\w+)_call$/.exec(String(outer.type))?.[1];
  const name = NAMES.map((key) => word(call[key])).find(Boolean) ?? builtIn;
  if (!name) throw new Unreadable(`a tool call has no name: ${sample(value)}`);
  const given = GIVEN.map((key) => call[key]).filter((one) => one != null);
  // The others have their arguments as fields of the call: `queries`, `code`.
  const { id: _id, type: _type, status: _status, result: _result, results: _results, outputs: _outputs, ...own } = call;
  if (builtIn && given.length === 0) given.push(own);
  const filled = given.map(toolArguments).filter((one) => one.lacks_arguments ?? Object.keys(one.arguments).length > 0);
  const [read = toolArguments(given[0]), second] = filled;
  const isSplit = second !== undefined && JSON.stringify(second) !== JSON.stringify(read);
  const returned = call.output ?? call.result;
  const result = returned == null ? undefined : contentOf(returned);
  return {
    id: IDS.map((key) => word(outer[key])).find(Boolean),
    name,
    ...read,
    ...(isSplit && { lacks_arguments: true }),
    result,
    error: errorIn(call, result),
    unread: [
      ...leftovers(call, [...NAMES, ...WRAPPERS, ...GIVEN, "output", "result"], `the call to ${name}`, "calls"),
      // OpenAI's models sometimes wrap several calls in this one.
      ...(name === "multi_tool_use.parallel" ? [{ where: `the calls inside ${name}`, kinds: CALLS }] : []),
    ],
  };
}
