import { RE2JS } from "re2js";
import { messageOf } from "../../../../../core/schema/error.ts";
import { illegalArgument, Unsupported } from "../../errors.ts";
import { type Builder, KINDS, scalar } from "../term.ts";
import { addressBytes, addressText, fromValues, NoValue } from "../values.ts";

const { string, integer, ip } = KINDS;
const MAX_LENGTH = 1024 * 1024;

function bounded(length: number, build: () => string): string {
  if (length > MAX_LENGTH) throw new NoValue(`Creating strings with more than [${MAX_LENGTH}] bytes is not supported`);
  return build();
}

function substring(text: string, start: number, length?: number): string {
  if (length !== undefined && length < 0)
    throw illegalArgument(`Length parameter cannot be negative, found [${length}]`);
  const chars = [...text];
  const from = start > 0 ? start - 1 : start < 0 ? Math.max(chars.length + start, 0) : 0;
  return chars.slice(from, length === undefined ? undefined : from + length).join("");
}

function locate(text: string, part: string, start = 0): number {
  const skipped = [...text].slice(0, Math.max(start - 1, 0)).join("").length;
  const at = text.indexOf(part, skipped);
  return at < 0 ? 0 : [...text.slice(0, at)].length + 1;
}

function split(text: string, delimiter: string): string[] {
  if (Buffer.byteLength(delimiter) !== 1) throw illegalArgument("delimiter must be single byte for now");
  return text.split(delimiter);
}

/** Java's syntax, on an engine that takes linear time and so has no lookahead or backreferences. */
export function compileJavaPattern(source: string): RE2JS {
  if (/\(\?[=!>]|(?<!\\)\\[1-9k]|(?<!\\)[*+?}]\+/.test(source)) {
    throw new Unsupported(
      `lookahead, backreferences and atomic groups, in the regular expression [${source.slice(0, 200)}]`,
    );
  }
  try {
    return RE2JS.compile(source, /\(\?<[=!]/.test(source) ? RE2JS.LOOKBEHINDS : 0);
  } catch (error) {
    if (/escape|class range|repeat count|too large/.test(messageOf(error)))
      throw new Unsupported(`this regular expression: ${messageOf(error)}`);
    throw illegalArgument(messageOf(error));
  }
}

const replace: Builder = (call) => {
  let last: { source: string; pattern: RE2JS } | undefined;
  return scalar([string, string, string], "keyword", (text: string, source: string, replacement: string) => {
    if (last?.source !== source) last = { source, pattern: compileJavaPattern(source) };
    const matcher = last.pattern.matcher(text);
    let [result, from] = ["", 0];
    while (matcher.find()) {
      const filled = replacement.replace(
        /\\(.)|\$(\d)|\$\{(\w+)\}/gs,
        (_, plain?: string, number?: string, name?: string) => {
          if (plain === undefined && Number(number) > matcher.groupCount()) throw new NoValue(`No group ${number}`);
          return plain ?? matcher.group(name ?? Number(number)) ?? "";
        },
      );
      result = bounded(result.length, () => result + text.slice(from, matcher.start()) + filled);
      from = matcher.end();
    }
    return result + text.slice(from);
  })(call);
};

/** An address with all but its first bits cleared. */
function prefixOf(bytes: number[], bits: number): number[] {
  return bytes.map((byte, at) => byte & (0xff00 >> Math.min(Math.max(bits - at * 8, 0), 8)));
}

function isInBlock(address: string, block: string): boolean {
  const [network = "", length] = block.split("/");
  const bits = length === undefined ? 128 : Number(length) + (network.includes(":") ? 0 : 96);
  if (!/^\d+$/.test(length ?? "0") || bits > 128) throw new NoValue(`Expected [ip/prefix] but was [${block}]`);
  return prefixOf(addressBytes(address), bits).join() === prefixOf(addressBytes(network), bits).join();
}

function ipPrefix(address: string, v4: number, v6: number): string {
  if (v4 < 0 || v4 > 32 || v6 < 0 || v6 > 128) throw new NoValue("Prefix length is out of range");
  return addressText(prefixOf(addressBytes(address), address.includes(":") ? v6 : v4 + 96));
}

/** Elasticsearch trims every byte up to the space, control characters included, and no other blank. */
function trim(text: string, { left = true, right = true }): string {
  let [from, to] = [0, text.length];
  while (left && from < to && text.charCodeAt(from) <= 32) from++;
  while (right && to > from && text.charCodeAt(to - 1) <= 32) to--;
  return text.slice(from, to);
}

export const STRINGS: Record<string, Builder> = {
  concat: scalar({ takes: [string, string], repeats: true }, "keyword", (...parts: string[]) =>
    bounded(
      parts.reduce((sum, part) => sum + part.length, 0),
      () => parts.join(""),
    ),
  ),
  ends_with: scalar([string, string], "boolean", (text: string, end: string) => text.endsWith(end)),
  starts_with: scalar([string, string], "boolean", (text: string, start: string) => text.startsWith(start)),
  from_base64: scalar([string], "keyword", (text: string) => Buffer.from(text, "base64").toString()),
  to_base64: scalar([string], "keyword", (text: string) => Buffer.from(text).toString("base64")),
  left: scalar([string, integer], "keyword", (text: string, count: number) => substring(text, 1, Math.max(count, 0))),
  right: scalar([string, integer], "keyword", (text: string, count: number) =>
    count > 0 ? substring(text, -count) : "",
  ),
  length: scalar([string], "integer", (text: string) => [...text].length),
  locate: scalar({ takes: [string, string, integer], least: 2 }, "integer", locate),
  substring: scalar({ takes: [string, integer, integer], least: 2 }, "keyword", substring),
  trim: scalar([string], "same", (text: string) => trim(text, {})),
  ltrim: scalar([string], "same", (text: string) => trim(text, { right: false })),
  rtrim: scalar([string], "same", (text: string) => trim(text, { left: false })),
  repeat: scalar([string, integer], "keyword", (text: string, count: number) => {
    if (count < 0) throw new NoValue(`Number parameter cannot be negative, found [${count}]`);
    return bounded(text.length * count, () => text.repeat(count));
  }),
  replace,
  split: scalar([string, string], "keyword", (text: string, delimiter: string) => fromValues(split(text, delimiter))),
  to_lower: scalar([string], "same", (text: string) => text.toLowerCase()),
  to_upper: scalar([string], "same", (text: string) => text.toUpperCase()),
  cidr_match: scalar({ takes: [ip, string], repeats: true }, "boolean", (address: string, ...blocks: string[]) =>
    blocks.some((block) => isInBlock(address, block)),
  ),
  ip_prefix: scalar([ip, integer, integer], "ip", ipPrefix),
};
