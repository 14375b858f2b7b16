import type { Zone } from "luxon";
import { type JsonObject, type Leaf, textOf } from "../../../http/exact-json.ts";
import { toLeaf } from "../dsl/clause.ts";
import { findWholeField, onShard, refuseMixedKinds, type Scope } from "../dsl/scope.ts";
import { ElasticError, illegalArgument, Unsupported } from "../errors.ts";
import { toText } from "../input.ts";
import { printAddress } from "../mapping/addresses.ts";
import { formatDate, parseDateMath, parseZone } from "../mapping/dates.ts";
import { dateFormatOf, type Field, type Kind, toField } from "../mapping/mapping.ts";
import { comparableValue } from "../mapping/values.ts";
import type { Operand, Scalar } from "../plan/plan.ts";
import { toJson } from "../plan/segment.ts";
import type { Site } from "./aggregation.ts";
import { decimalFormat, javaDouble } from "./number-format.ts";
import type { Print } from "./result.ts";
import { DAY } from "./rounding.ts";

export const SOURCE_KEYS = "field missing format value_type";

/** The values that an aggregation reads. */
export interface Source {
  /** One for each index. */
  operands: Operand[];
  fields: (Field | undefined)[];
  kind: Kind;
  /** Whether no index maps the field and it has no `missing`. */
  isEmpty: boolean;
  zone?: Zone;
  /** Gives `value_as_string` and the like, for the types and formats that have them. */
  print?: Print;
  /** A term as JSON and as text. */
  show(value: Scalar): { json: unknown; text: string; isFormatted: boolean };
  /** Reads a value that the request gives, in the aggregation's format. */
  parse(leaf: Leaf): Scalar;
}

/** What an aggregation takes: the kinds of field, and the type that it assumes for one that is not mapped. */
interface Accepted {
  unmapped: string;
  kinds?: Kind[];
}

export const NUMERIC: Accepted = { unmapped: "double", kinds: ["integer", "float", "date", "boolean"] };
export const DATES: Accepted = { ...NUMERIC, unmapped: "date" };

/** JavaScript's dates end soon after this, and the calendar repeats every 400 years. */
const LAST_DATE = 8e15;
const CALENDAR_CYCLE = 146_097 * DAY;

const VALUE_TYPES = new Map([
  ["string", "keyword"],
  ...["long", "integer", "short", "byte"].map((name) => [name, "long"] as const),
  ...["double", "float", "number", "numeric"].map((name) => [name, "double"] as const),
  ...["date", "boolean", "ip"].map((name) => [name, name] as const),
]);

export function readDouble(value: unknown, name: string): number {
  const text = value === null || value === undefined ? "" : textOf(value as Leaf);
  if (text?.trim() && Number.isFinite(Number(text))) return Number(text);
  throw new ElasticError(400, "x_content_parse_exception", `failed to parse field [${name}]: not a number`);
}

export function readSource(options: JsonObject, { search, kind: aggregation }: Site, accepted: Accepted): Source {
  if (options.field === undefined) {
    throw illegalArgument("Required one of fields [field, script], but none were specified.");
  }
  const name = toText(options.field, "field");
  const hint = options.value_type === undefined ? undefined : VALUE_TYPES.get(String(options.value_type));
  if (options.value_type !== undefined && !hint) throw illegalArgument(`Unknown value type [${options.value_type}]`);
  const standIn = toField(name, { type: hint ?? accepted.unmapped });
  const format = options.format === undefined ? undefined : toText(options.format, "format");
  const zone = options.time_zone === undefined ? undefined : readZone(options.time_zone);

  const check = (field: Field): Field => {
    const described = `Field [${name}] of type [${field.definition.inferred ? "keyword" : field.definition.type}]`;
    const isNumeric = ({ kind }: Field): boolean => NUMERIC.kinds?.includes(kind) === true;
    // A dataset's addresses are strings, which may be mapped as either in production.
    if (accepted.kinds?.includes(holdsAddresses(field) ? "ip" : field.kind) === false) {
      throw illegalArgument(`${described} is not supported for aggregation [${aggregation}]`);
    }
    if (hint && hint !== "keyword" && (hint === "ip" ? !holdsAddresses(field) : !isNumeric(field))) {
      throw illegalArgument(`${described} is incompatible with specified value_type [${options.value_type}]`);
    }
    const family = ({ kind }: Field): Kind => (kind === "float" ? "integer" : kind);
    if (hint && hint !== "ip" && family(standIn) !== family(field)) {
      throw new Unsupported(`[value_type: ${options.value_type}] on the ${field.definition.type} field [${name}]`);
    }
    if (field.kind === "float" && aggregation.endsWith("date_histogram")) {
      throw new Unsupported(`[${aggregation}] on the ${field.definition.type} field [${name}]`);
    }
    if (format && (!isNumeric(field) || field.kind === "boolean")) {
      throw illegalArgument(`${described} does not support custom formats`);
    }
    if (zone && field.kind !== "date") throw illegalArgument(`${described} does not support custom time zones`);
    return field;
  };
  const mappedIn = (scope: Scope): Field | undefined => {
    const field = findWholeField(scope, name);
    return field && check(field);
  };
  const fields = search.scopes.map((scope) => onShard(scope, () => mappedIn(scope)));
  refuseMixedKinds(fields);
  const field = fields.find((own) => own?.kind === "float") ?? fields.find(Boolean) ?? standIn;
  const codec = codecOf(field, format, zone, search.scopes[0]?.now ?? 0);
  const missing = options.missing === undefined ? undefined : codec.parse(toLeaf(options.missing, "missing"));
  // A fraction given for missing whole numbers makes them all doubles.
  const isWidened = field.kind === "integer" && typeof missing === "number" && !Number.isInteger(missing);
  return {
    ...(isWidened ? codecOf(toField(name, { type: "double" }), format, zone, 0) : codec),
    fields,
    zone,
    isEmpty: missing === undefined && !fields.some(Boolean),
    operands: fields.map((own) => ({ column: own?.column, missing })),
  };
}

function holdsAddresses({ definition }: Field): boolean {
  return definition.type === "ip" || definition.inferred === "ip";
}

/** A number is an offset in hours. */
function readZone(zone: unknown): Zone {
  return parseZone(typeof zone === "number" ? `${zone < 0 ? "" : "+"}${zone}` : toText(zone, "time_zone"));
}

function codecOf(
  field: Field,
  format: string | undefined,
  zone: Zone | undefined,
  now: number,
): Pick<Source, "kind" | "print" | "show" | "parse"> {
  const { kind } = field;
  const dates = { format: format ?? dateFormatOf(field), zone };
  let print: Print | undefined;
  if (kind === "date") print = (value) => printDate(value, dates.format, zone);
  else if (kind === "boolean") print = (value) => String(value !== 0);
  else if (format) print = decimalFormat(format);
  return {
    kind,
    print,
    show(value) {
      if (kind === "ip")
        return { json: printAddress(String(value)), text: printAddress(String(value)), isFormatted: false };
      const text = print?.(Number(value)) ?? (kind === "float" ? javaDouble(Number(value)) : String(value));
      return { json: toJson(value), text, isFormatted: print !== undefined };
    },
    parse(leaf) {
      if (kind === "date") return parseDateMath(textOf(leaf), now, dates);
      if (kind === "string") return textOf(leaf);
      // Aggregations see a narrow float as the double that it widens to, and take the request's numbers as doubles.
      return comparableValue(kind === "float" ? toField(field.name, { type: "double" }) : field, leaf);
    },
  };
}

/** The sum of a few thousand dates, which `stats` prints, is hundreds of millennia away. */
function printDate(value: number, format: string, zone?: Zone): string {
  if (value < LAST_DATE || format.startsWith("epoch_")) return formatDate(value, format, zone);
  const near = value % CALENDAR_CYCLE;
  const year = new Date(near).getUTCFullYear();
  const text = formatDate(near, format, zone);
  if (!text.includes(`${year}`)) throw new Unsupported(`printing a sum of dates as [${format}]`);
  return text.replace(`${year}`, `+${year + 400 * Math.round((value - near) / CALENDAR_CYCLE)}`);
}
