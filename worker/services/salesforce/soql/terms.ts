import { DateTime } from "luxon";
import { Unsupported } from "../../kit/errors.ts";
import { malformedQuery, SalesforceError, unknownName } from "../errors.ts";
import { longId } from "../ids.ts";
import { type Field, parentField, type Row, requireField, type SObject, type Value } from "../objects/schema.ts";
import { millisOf, NUMERIC } from "../objects/values.ts";
import type { Found, Org } from "../org.ts";

/** The object that one SELECT reads. */
export interface Scope {
  org: Org;
  object: SObject;
  alias?: string;
  /** The start of records' URLs. */
  base: string;
  withDeleted: boolean;
}

export interface Call {
  functionName?: string;
  parameters?: (string | Call)[];
}

/** A field or a function of one. It is read from a group of rows, which outside an aggregate query is one row. */
export interface Term {
  /** This is the same however the query spells the term. */
  key: string;
  name: string;
  type: string;
  picklist?: string[];
  aggregate?: boolean;
  read(rows: Row[]): Value;
}

export interface Path {
  links: Field[];
  field: Field;
}

/** All that can be read through a relationship that has several kinds of parent. */
const SHARED_FIELDS = [
  "id",
  "name",
  "firstname",
  "lastname",
  "email",
  "phone",
  "title",
  "alias",
  "username",
  "isactive",
];

const DATE_PARTS: Record<string, (time: DateTime) => Value> = {
  CALENDAR_YEAR: (time) => time.year,
  CALENDAR_QUARTER: (time) => time.quarter,
  CALENDAR_MONTH: (time) => time.month,
  DAY_IN_MONTH: (time) => time.day,
  DAY_IN_WEEK: (time) => (time.weekday % 7) + 1,
  DAY_IN_YEAR: (time) => time.ordinal,
  DAY_ONLY: (time) => time.toISODate(),
  HOUR_IN_DAY: (time) => time.hour,
  WEEK_IN_MONTH: (time) => Math.ceil(time.day / 7),
  WEEK_IN_YEAR: (time) => Math.ceil(time.ordinal / 7),
};

export const invalidField = (message: string): SalesforceError => new SalesforceError("INVALID_FIELD", message);

export const zoneOf = (org: Org): string => String(org.user.TimeZoneSidKey);

export function requireLink(object: SObject, name: string): Field {
  const link = parentField(object, name);
  if (link) return link;
  if (object.fields.has(`${name.toLowerCase()}id`)) throw new Unsupported(`the relationship ${object.name}.${name}`);
  const rejection = invalidField(`Didn't understand relationship '${name}' in field path.`);
  throw object.complete
    ? rejection
    : unknownName(name, [...object.fields.keys()], `the relationship ${object.name}.${name}`, rejection);
}

export function resolvePath({ org, object, alias }: Scope, text: string): Path {
  const steps = text.split(".");
  const first = steps[0]?.toLowerCase();
  if (steps.length > 1 && [alias, object.name].some((name) => name?.toLowerCase() === first)) steps.shift();
  const last = steps.pop() ?? "";
  if (steps.length > 5) throw malformedQuery("cannot query foreign key relationships more than 5 levels away");
  let current = object;
  const links = steps.map((step) => {
    const link = requireLink(current, step);
    current = org.object(link.targets.length > 1 ? "User" : String(link.targets[0]));
    return link;
  });
  if ((links.at(-1)?.targets.length ?? 1) === 1) return { links, field: requireField(current, last) };
  if (last.toLowerCase() === "type") return { links, field: { ...requireField(current, "Name"), name: "Type" } };
  if (SHARED_FIELDS.includes(last.toLowerCase())) return { links, field: requireField(current, last) };
  throw invalidField(`No such column '${last}' on entity 'Name'.`);
}

export function parentOf(org: Org, row: Row, link: Field): Found | undefined {
  const found = org.findAmong(link.targets, row[link.name]);
  if (!found || link.targets.length === 1) return found;
  const { object, row: parent } = found;
  const Type = object.name === "Group" ? String(parent.Type) : object.name;
  return { object, row: { ...parent, Type, Name: parent.Name ?? parent.CaseNumber ?? null } };
}

/** A value in the form in which it is compared, grouped and sorted. */
export function comparable(type: string, value: Value): Value {
  if (typeof value !== "string") return value;
  if (type === "datetime") return millisOf(value);
  return type === "id" || type === "reference" ? longId(value) : value.toLowerCase();
}

export function compare(a: Value, b: Value): number {
  return a === b ? 0 : (a ?? "") < (b ?? "") ? -1 : 1;
}

function aggregated(name: string, of: Term): Term | undefined {
  const sum = (values: Value[]): number =>
    Number(values.reduce<number>((total, value) => total + Number(value), 0).toPrecision(15));
  const sorted = (values: Value[]): Value[] =>
    values.toSorted((a, b) => compare(comparable(of.type, a), comparable(of.type, b)));
  const reducers: Record<string, [type: string, reduce: (values: Value[]) => Value | undefined]> = {
    COUNT: ["int", (values) => values.length],
    COUNT_DISTINCT: ["int", (values) => new Set(values.map((value) => comparable(of.type, value))).size],
    SUM: ["double", (values) => (values.length > 0 ? sum(values) : null)],
    AVG: ["double", (values) => (values.length > 0 ? sum(values) / values.length : null)],
    MIN: [of.type, (values) => sorted(values)[0]],
    MAX: [of.type, (values) => sorted(values).at(-1)],
  };
  const [type, reduce] = reducers[name] ?? [];
  if (!type || !reduce) return undefined;
  const needsNumber = name === "SUM" || name === "AVG";
  if (needsNumber ? ![...NUMERIC, "anyType"].includes(of.type) : ["boolean", "long", "address"].includes(of.type))
    throw malformedQuery(`field ${of.name} does not support aggregate operator ${name}`);
  const read = (rows: Row[]): Value =>
    reduce(rows.map((row) => of.read([row])).filter((value) => value !== null)) ?? null;
  return { key: `${name}(${of.key})`, name: of.name, type, aggregate: true, read };
}

export function termOf(scope: Scope, source: string | Call): Term {
  if (typeof source === "string") {
    const { links, field } = resolvePath(scope, source);
    return {
      ...field,
      key: [...links.map(({ relationship }) => relationship), field.name].join("."),
      read: ([row]) =>
        links.reduce((at, link) => at && parentOf(scope.org, at, link)?.row, row)?.[field.name] ??
        (field.type === "boolean" ? false : null),
    };
  }
  const name = source.functionName?.toUpperCase() ?? "";
  const [argument] = source.parameters ?? [];
  if (!argument) throw malformedQuery(`${name}() needs a field here`);
  if (name === "TOLABEL") return termOf(scope, argument);
  const part = DATE_PARTS[name.replace("FISCAL", "CALENDAR")];
  if (!part) {
    const term = /^(COUNT|SUM|AVG|MIN|MAX)/.test(name) && aggregated(name, termOf(scope, argument));
    if (term) return term;
    throw new Unsupported(`the SOQL function ${name}()`);
  }
  const local = typeof argument !== "string" && argument.functionName?.toUpperCase() === "CONVERTTIMEZONE";
  const of = termOf(scope, local ? (argument.parameters?.[0] ?? "") : argument);
  if (of.type !== "datetime" && (of.type !== "date" || /^(DAY_ONLY|HOUR)/.test(name)))
    throw invalidField(`field ${of.name} does not support date function ${name}`);
  const zone = local ? zoneOf(scope.org) : "utc";
  return {
    key: `${name}(${of.key}${local ? " local" : ""})`,
    name: of.name,
    type: name === "DAY_ONLY" ? "date" : "int",
    read(rows) {
      const value = of.read(rows);
      return value === null ? null : part(DateTime.fromMillis(millisOf(value), { zone }));
    },
  };
}
