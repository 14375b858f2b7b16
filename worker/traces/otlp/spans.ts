import type { HeaderList } from "../../../core/schema/envelope.ts";
import { messageOf, SoundstageError } from "../../../core/schema/error.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { decompress } from "../../http/compression.ts";
import { type Fields, items, requireShallow, Unreadable, unpacked, word } from "../formats/fields.ts";
import { decodeRequest } from "./protobuf.ts";

/** The error of a span that does not say what went wrong. */
export const FAILED = "It failed.";

export interface Span {
  trace: string;
  id: string;
  parent?: string;
  name: string;
  service?: string;
  start: number;
  end: number;
  error?: string;
  /** The SDK left out attributes or events, as it does past its limit of 128. */
  isCut?: boolean;
  attributes: Fields;
  events: { name: string; attributes: Fields }[];
}

/** Protobuf's own JSON may keep the fields' names in snake case. */
const field = (holder: unknown, name: string): unknown =>
  asMapping(holder)[name] ?? asMapping(holder)[name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)];

function plainValue(value: unknown): unknown {
  if (!isMapping(value)) return value;
  const [list, mapping] = [field(value, "arrayValue"), field(value, "kvlistValue")];
  if (list) return items(asMapping(list).values).map(plainValue);
  if (mapping) return attributesOf(asMapping(mapping).values);
  const number = field(value, "intValue") ?? field(value, "doubleValue");
  return number === undefined
    ? (field(value, "stringValue") ?? field(value, "boolValue") ?? field(value, "bytesValue"))
    : Number(number);
}

/** Some exporters write a plain mapping in place of OTLP's list of pairs. */
const attributesOf = (pairs: unknown): Fields =>
  isMapping(pairs)
    ? pairs
    : Object.fromEntries(items(pairs).map((pair) => [String(asMapping(pair).key), plainValue(asMapping(pair).value)]));

const milliseconds = (nanoseconds: unknown): number => {
  const time = Math.round(Number(nanoseconds) / 1000) / 1000;
  return time > 0 && time < 1e14 ? time : 0;
};

export const isRequest = (value: unknown): boolean => Array.isArray(field(value, "resourceSpans"));

export function spansOf(request: unknown): Span[] {
  return items(field(request, "resourceSpans")).flatMap((group) => {
    const service = word(attributesOf(asMapping(asMapping(group).resource).attributes)["service.name"]);
    const spans = ["scopeSpans", "instrumentationLibrarySpans"]
      .flatMap((name) => items(field(group, name)))
      .flatMap((scope) => items(asMapping(scope).spans));
    return spans.map(asMapping).map((span): Span => {
      const [trace, id, parent] = ["traceId", "spanId", "parentSpanId"].map((name) =>
        word(field(span, name))?.replace(/^[\dA-F]+$/, (hex) => hex.toLowerCase()),
      );
      const name = word(span.name) ?? "";
      if (!trace || !id) throw new Unreadable(`the span "${name}" has no traceId or no spanId`);
      const { code, message } = asMapping(span.status);
      const start = milliseconds(field(span, "startTimeUnixNano"));
      return {
        trace,
        id,
        parent: /^0*$/.test(parent ?? "") ? undefined : parent,
        name,
        service,
        start,
        end: Math.max(start, milliseconds(field(span, "endTimeUnixNano"))),
        error: /^(2|(STATUS_CODE_)?ERROR)$/i.test(String(code)) ? (word(message) ?? FAILED) : undefined,
        isCut: ["droppedAttributesCount", "droppedEventsCount"].some((name) => Number(field(span, name)) > 0),
        attributes: attributesOf(span.attributes),
        events: items(span.events)
          .map(asMapping)
          .map((event) => ({ name: word(event.name) ?? "", attributes: attributesOf(event.attributes) })),
      };
    });
  });
}

const typeOf = (headers: HeaderList): string => headers.find(([name]) => name === "content-type")?.[1] ?? "";

/** The spans of an exporter's POST. */
export function readExport(body: Uint8Array, headers: HeaderList): Span[] {
  const type = typeOf(headers);
  if (!/json|protobuf/i.test(type))
    throw new SoundstageError(
      "invalid",
      "Send OTLP as application/x-protobuf or application/json. gRPC is not supported.",
    );
  try {
    const bytes = decompress(body, headers);
    const request = /json/i.test(type) ? JSON.parse(new TextDecoder().decode(bytes)) : decodeRequest(bytes);
    requireShallow(request);
    if (!isRequest(request) && JSON.stringify(request) !== "{}") throw new Error("it has no resourceSpans");
    const spans = spansOf(request);
    // Messages and arguments are JSON inside a text.
    for (const { attributes } of spans) requireShallow(Object.values(attributes).map(unpacked));
    return spans;
  } catch (error) {
    throw new SoundstageError("invalid", `The body is not an OTLP export of traces: ${messageOf(error)}.`);
  }
}

/** An empty `ExportTraceServiceResponse`, in the encoding of the request. */
export function accepted(headers: HeaderList): Response {
  return /json/i.test(typeOf(headers))
    ? Response.json({})
    : new Response(new Uint8Array(), { headers: { "content-type": "application/x-protobuf" } });
}
