import { PbfReader } from "pbf";

type Scalar = "string" | "id" | "bytes" | "time" | "integer" | "boolean" | "double";
/** A field's name in OTLP's JSON, its type, and whether it repeats. */
type Field = [name: string, type: Scalar | Message, isList?: true];
type Message = { [number: number]: Field };

const ANY_VALUE: Message = {
  1: ["stringValue", "string"],
  2: ["boolValue", "boolean"],
  3: ["intValue", "integer"],
  4: ["doubleValue", "double"],
  7: ["bytesValue", "bytes"],
};
const KEY_VALUE: Message = { 1: ["key", "string"], 2: ["value", ANY_VALUE] };
ANY_VALUE[5] = ["arrayValue", { 1: ["values", ANY_VALUE, true] }];
ANY_VALUE[6] = ["kvlistValue", { 1: ["values", KEY_VALUE, true] }];
const ATTRIBUTES: Field = ["attributes", KEY_VALUE, true];

const SPAN: Message = {
  1: ["traceId", "id"],
  2: ["spanId", "id"],
  4: ["parentSpanId", "id"],
  5: ["name", "string"],
  7: ["startTimeUnixNano", "time"],
  8: ["endTimeUnixNano", "time"],
  9: ATTRIBUTES,
  10: ["droppedAttributesCount", "integer"],
  12: ["droppedEventsCount", "integer"],
  11: ["events", { 2: ["name", "string"], 3: ATTRIBUTES }, true],
  15: ["status", { 2: ["message", "string"], 3: ["code", "integer"] }],
};
const REQUEST: Message = {
  1: [
    "resourceSpans",
    { 1: ["resource", { 1: ATTRIBUTES }], 2: ["scopeSpans", { 2: ["spans", SPAN, true] }, true] },
    true,
  ],
};

const SCALARS: Record<Scalar, (reader: PbfReader) => unknown> = {
  string: (reader) => reader.readString(),
  id: (reader) => Buffer.from(reader.readBytes()).toString("hex"),
  bytes: (reader) => Buffer.from(reader.readBytes()).toString("base64"),
  time: (reader) => reader.readFixed64(),
  integer: (reader) => reader.readVarint(true),
  boolean: (reader) => reader.readBoolean(),
  double: (reader) => reader.readDouble(),
};

function decode(reader: PbfReader, message: Message, end: number): Record<string, unknown> {
  const read = (number: number, into: Record<string, unknown>): void => {
    const [name, type, isList] = message[number] ?? [];
    if (!name || !type) return;
    const value =
      typeof type === "string" ? SCALARS[type](reader) : decode(reader, type, reader.readVarint() + reader.pos);
    if (!isList) into[name] = value;
    else if (Array.isArray(into[name])) into[name].push(value);
    else into[name] = [value];
  };
  const decoded = end <= reader.length ? reader.readFields(read, {}, end) : undefined;
  if (!decoded || reader.pos !== end) throw new Error("a field runs past the end of its message");
  return decoded;
}

/** An `ExportTraceServiceRequest`, as OTLP's JSON would have it. */
export function decodeRequest(bytes: Uint8Array): unknown {
  return decode(new PbfReader(bytes), REQUEST, bytes.length);
}
