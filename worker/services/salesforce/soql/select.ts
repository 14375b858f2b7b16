import type { FieldType, FieldTypeOf, Query, QueryBase } from "@jetstreamapp/soql-parser-js";
import { Unsupported } from "../../kit/errors.ts";
import { malformedQuery, SalesforceError } from "../errors.ts";
import { isCustom, type Row, requireChildren, type Value } from "../objects/schema.ts";
import { present } from "../objects/values.ts";
import { attributes } from "../records.ts";
import { testOf } from "./conditions.ts";
import {
  type Call,
  comparable,
  compare,
  invalidField,
  parentOf,
  requireLink,
  resolvePath,
  type Scope,
  type Term,
  termOf,
} from "./terms.ts";

type Output = Record<string, unknown>;
type Writer = (row: Row, output: Output) => void;

export interface Result {
  totalSize: number;
  records: Output[];
}

const listOf = <Item>(items: Item | Item[] | undefined): Item[] =>
  Array.isArray(items) ? items : items ? [items] : [];

export function rowsOf({ org, object, withDeleted }: Scope): Row[] {
  return [...org.rows(object).all(), ...(withDeleted ? org.recycleBin(object).all() : [])];
}

function sourceOf(field: FieldType): string | Call {
  if (field.type === "FieldFunctionExpression") return field;
  if (field.type === "FieldSubquery" || field.type === "FieldTypeof")
    throw malformedQuery("only fields and functions can be selected here");
  return field.type === "Field" ? field.field : [...field.relationships, field.field].join(".");
}

function semiJoin(outer: Scope, query: Query): Set<Value> {
  const scope = { ...outer, object: outer.org.object(query.sObject ?? ""), alias: query.sObjectAlias };
  const [term, second] = (query.fields ?? []).map((field) => termOf(scope, sourceOf(field)));
  if (!term || second || !["id", "reference"].includes(term.type) || term.key.includes("."))
    throw malformedQuery("The inner select of a semi-join must be one id or reference field of its own object");
  if (scope.object === outer.object)
    throw malformedQuery("The inner and outer selects should not be on the same object type");
  if (query.limit !== undefined || query.orderBy) throw malformedQuery("A semi-join cannot have ORDER BY or LIMIT");
  const ids = rowsOf(scope)
    .filter(filterOf(scope, query))
    .map((row) => term.read([row]));
  return new Set(ids.filter((id) => id !== null));
}

function filterOf(scope: Scope, query: QueryBase): (row: Row) => boolean {
  const using = query.usingScope?.toLowerCase() ?? "everything";
  if (using !== "everything" && using !== "mine") throw new Unsupported(`USING SCOPE ${using}`);
  if (query.withDataCategory) throw new Unsupported("WITH DATA CATEGORY");
  const term = (source: string | Call): Term => {
    const found = termOf(scope, source);
    if (found.aggregate) throw malformedQuery("aggregate functions are not allowed in WHERE");
    return found;
  };
  const test = testOf(query.where, { org: scope.org, term, idsOf: (inner) => semiJoin(scope, inner) });
  return (row) => test([row]) && (using !== "mine" || row.OwnerId === scope.org.settings.userId);
}

/** ORDER BY, OFFSET and LIMIT. */
function arrangerOf(query: QueryBase, termFor: (source: string | Call) => Term): (groups: Row[][]) => Row[][] {
  const { offset = 0, limit = Number.POSITIVE_INFINITY } = query;
  if (offset > 2000) throw new SalesforceError("NUMBER_OUTSIDE_VALID_RANGE", "Maximum SOQL offset allowed is 2000");
  const orders = listOf(query.orderBy).map((order) => {
    const { name, type, picklist = [], read } = termFor("fn" in order ? order.fn : order.field);
    if (["long", "address", "multipicklist"].includes(type))
      throw invalidField(`field '${name}' can not be sorted in a query call`);
    // A picklist sorts in the order of its values, and unlisted ones follow.
    const rank = (value: Value): number => picklist.indexOf(String(value)) + 1 || picklist.length + 1;
    return (left: Row[], right: Row[]): number => {
      const [a, b] = [read(left), read(right)];
      if (a === null || b === null)
        return (Number(b === null) - Number(a === null)) * (order.nulls?.toUpperCase() === "LAST" ? -1 : 1);
      return (
        (rank(a) - rank(b) || compare(comparable(type, a), comparable(type, b))) *
        (order.order?.toUpperCase() === "DESC" ? -1 : 1)
      );
    };
  });
  return (groups) =>
    groups.toSorted((a, b) => orders.reduce((found, order) => found || order(a, b), 0)).slice(offset, offset + limit);
}

function pathWriter(scope: Scope, text: string, alias?: string): Writer {
  const { links, field } = resolvePath(scope, text);
  return (start, output) => {
    let [row, target] = [start, output];
    for (const link of links) {
      const parent = parentOf(scope.org, row, link);
      const name = String(link.relationship);
      target[name] ??= parent
        ? {
            attributes: {
              ...attributes(scope.base, parent.object, parent.row),
              ...(link.targets.length > 1 && { type: "Name" }),
            },
          }
        : null;
      if (!parent) return;
      [row, target] = [parent.row, target[name] as Output];
    }
    target[alias ?? field.name] = present(row, field);
  };
}

function typeOfWriter(scope: Scope, { field, conditions }: FieldTypeOf): Writer {
  const link = requireLink(scope.object, field);
  const shapers = new Map(
    link.targets.map((target) => {
      const branch = conditions.find(({ objectType = target }) => objectType.toLowerCase() === target.toLowerCase());
      const inner = { ...scope, object: scope.org.object(target) };
      const names = branch?.fieldList.filter(
        (name) => branch.objectType || inner.object.fields.has(name.toLowerCase()),
      );
      return [
        target,
        names &&
          shaper(
            inner,
            names.map((name) => pathWriter(inner, name)),
          ),
      ];
    }),
  );
  return (row, output) => {
    const parent = scope.org.findAmong(link.targets, row[link.name]);
    output[String(link.relationship)] = (parent && shapers.get(parent.object.name)?.(parent.row)) ?? null;
  };
}

function writersOf(scope: Scope, query: QueryBase, field: FieldType): Writer[] {
  if (field.type === "FieldTypeof") return [typeOfWriter(scope, field)];
  if (field.type === "FieldSubquery") {
    const { subquery } = field;
    if (isAggregate(subquery)) throw malformedQuery("only root queries support aggregate expressions");
    const link = requireChildren(scope.org.schema, scope.object, subquery.relationshipName);
    const inner = { ...scope, object: link.object, alias: subquery.sObjectAlias };
    const run = plainQuery(inner, subquery);
    const byParent = Map.groupBy(rowsOf(inner), (child) => child[link.field.name]);
    return [
      (row, output) => {
        const records = run(byParent.get(row.Id) ?? []);
        output[String(link.field.children)] =
          records.length > 0 ? { totalSize: records.length, done: true, records } : null;
      },
    ];
  }
  if (field.type !== "FieldFunctionExpression") {
    if ("alias" in field && field.alias) throw malformedQuery("only aggregate expressions use field aliasing");
    return [pathWriter(scope, String(sourceOf(field)))];
  }
  const name = field.functionName.toUpperCase();
  const argument = String(field.parameters[0]);
  if (name === "TOLABEL") return [pathWriter(scope, argument, field.alias)];
  if (name !== "FIELDS") throw malformedQuery(`Field must be grouped or aggregated: ${termOf(scope, field).name}`);
  const group = argument.toUpperCase();
  if (
    group !== "STANDARD" &&
    (query.limit ?? 201) > 200 &&
    !/"field":"id","operator":"(=|in)"/i.test(JSON.stringify(query.where ?? ""))
  )
    throw malformedQuery("The SOQL FIELDS function must have a LIMIT of at most 200");
  return [...scope.object.fields.keys()]
    .filter((key) => group === "ALL" || isCustom(key) === (group === "CUSTOM"))
    .map((key) => pathWriter(scope, key));
}

function shaper({ base, object }: Scope, writers: Writer[]): (row: Row) => Output {
  return (row) => {
    const output = { attributes: attributes(base, object, row) };
    for (const write of writers) write(row, output);
    return output;
  };
}

/** Checks the query before it sees a row, so that a mistake is rejected even when there are none. */
export function plainQuery(scope: Scope, query: QueryBase): (rows: Row[]) => Output[] {
  const fields = query.fields ?? [];
  const names = fields.flatMap((field) =>
    field.type === "Field" || field.type === "FieldRelationship" ? String(sourceOf(field)) : [],
  );
  const twice = names.find((name, at) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < at);
  if (twice) throw invalidField(`duplicate field selected: ${twice}`);
  const shape = shaper(
    scope,
    fields.flatMap((field) => writersOf(scope, query, field)),
  );
  const filter = filterOf(scope, query);
  const arrange = arrangerOf(query, (source) => termOf(scope, source));
  return (rows) =>
    arrange(rows.filter(filter).map((row) => [row]))
      .flat()
      .map(shape);
}

function isAggregate({ fields = [], groupBy, having, orderBy }: QueryBase): boolean {
  const calls = [...fields, ...listOf(orderBy).map((order) => ("fn" in order ? order.fn : {}))];
  return (
    Boolean(groupBy || having) ||
    calls.some((call) => "functionName" in call && /^(COUNT|SUM|AVG|MIN|MAX)/i.test(String(call.functionName)))
  );
}

function aggregateQuery(scope: Scope, query: Query): Output[] {
  const keys = listOf(query.groupBy).map((group) => termOf(scope, "fn" in group ? group.fn : group.field));
  const ungroupable = keys.find(
    ({ type, name }) =>
      ["long", "address", "datetime", "currency", "percent"].includes(type) || (type === "double" && !isCustom(name)),
  );
  if (ungroupable) throw invalidField(`field '${ungroupable.name}' can not be grouped in a query call`);
  const term = (source: string | Call): Term => {
    const found = termOf(scope, source);
    if (found.aggregate || keys.some(({ key }) => key === found.key)) return found;
    throw malformedQuery(`Field must be grouped or aggregated: ${found.name}`);
  };
  let unnamed = 0;
  const columns = (query.fields ?? []).map((field) => {
    const { name, read } = term(sourceOf(field));
    return { read, name: ("alias" in field && field.alias) || ("functionName" in field ? `expr${unnamed++}` : name) };
  });
  const twice = columns.find(({ name }, at) => columns.findIndex((other) => other.name === name) < at);
  if (twice) throw malformedQuery(`duplicate alias: ${twice.name}`);
  if (keys.length === 0 && query.limit !== undefined)
    throw malformedQuery("Non-grouped query that uses overall aggregate functions cannot also use LIMIT");
  const having = testOf(query.having, { org: scope.org, term, idsOf: (inner) => semiJoin(scope, inner) });
  const rows = rowsOf(scope).filter(filterOf(scope, query));
  const keyOf = (row: Row): string => JSON.stringify(keys.map(({ type, read }) => comparable(type, read([row]))));
  const groups = keys.length > 0 ? [...Map.groupBy(rows, keyOf).values()] : [rows];
  return arrangerOf(
    query,
    term,
  )(groups.filter(having)).map((group) => ({
    attributes: { type: "AggregateResult" },
    ...Object.fromEntries(columns.map(({ name, read }) => [name, read(group)])),
  }));
}

export function select(outer: Omit<Scope, "object">, query: Query): Result {
  const scope = { ...outer, object: outer.org.object(query.sObject ?? ""), alias: query.sObjectAlias };
  const [first, second] = query.fields ?? [];
  if (!second && !query.groupBy && first && "functionName" in first && first.parameters.length === 0)
    return { totalSize: plainQuery(scope, { ...query, fields: [] })(rowsOf(scope)).length, records: [] };
  const records = isAggregate(query) ? aggregateQuery(scope, query) : plainQuery(scope, query)(rowsOf(scope));
  return { totalSize: records.length, records };
}
