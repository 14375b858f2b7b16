import { isMapping } from "../../../core/schema/where.ts";
import { paginate } from "../kit/paging.ts";
import type { Entities, Entity, Kind } from "./entities.ts";
import { invalid } from "./errors.ts";
import { type Operation, operation } from "./operation.ts";
import { pageSize } from "./paging.ts";
import { integer, required, text } from "./params.ts";

/** The fields that a resource can be searched by, between spaces, by their type. Metadata is always one. */
interface Searchable {
  token: string;
  string?: string;
  numeric?: string;
}

type Test = (record: Entity) => boolean;

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`;
const CLAUSE = String.raw`(-?)([\w.]+)(?:\[(${QUOTED})\])?\s*(>=|<=|[:~<>=])\s*(${QUOTED}|[^\s"'()]+)`;
const MAX_CLAUSES = 10;

const COMPARISONS: Record<string, (value: number, wanted: number) => boolean> = {
  ":": (value, wanted) => value === wanted,
  "=": (value, wanted) => value === wanted,
  ">": (value, wanted) => value > wanted,
  ">=": (value, wanted) => value >= wanted,
  "<": (value, wanted) => value < wanted,
  "<=": (value, wanted) => value <= wanted,
};

const unquote = (written: string): string =>
  /^["']/.test(written) ? written.slice(1, -1).replace(/\\(.)/g, "$1") : written;
const words = (phrase: string): string => ` ${phrase.trim().split(/\s+/).join(" ")} `;

function valueTest(type: string, field: string, operator: string, written: string): (value: unknown) => boolean {
  const wanted = unquote(written).toLowerCase();
  const isNumber = /^-?\d+(\.\d+)?$/.test(wanted);
  if (operator === ":" && written.toLowerCase() === "null") return (value) => (value ?? "") === "";
  if (written === unquote(written) && !isNumber && !/^(true|false)$/.test(wanted)) {
    throw invalid(`The value of \`${field}\` must be in quotes: ${written}`, "query");
  }
  const compare = COMPARISONS[operator];
  if (type === "numeric" && compare) {
    if (!isNumber) throw invalid(`The field \`${field}\` takes a numeric value, not ${written}.`, "query");
    return (value) => typeof value === "number" && compare(value, Number(wanted));
  }
  const textOf = (value: unknown): string => String(value ?? "").toLowerCase();
  if (type === "string" && operator === "~") {
    if (wanted.length < 3) throw invalid("A substring match needs at least 3 characters.", "query");
    return (value) => textOf(value).includes(wanted);
  }
  if (operator !== ":") throw invalid(`The field \`${field}\` does not support the operator ${operator}.`, "query");
  // On a string field, Stripe's exact match takes any text that has these words in this order.
  return (value) => (type === "string" ? words(textOf(value)).includes(words(wanted)) : textOf(value) === wanted);
}

function clauseTest(searchable: Searchable, [, minus, field = "", key, operator = "", written = ""]: string[]): Test {
  const types = Object.entries(searchable).filter(([, names]) => names.split(/\s+/).includes(field));
  const type = key ? field === "metadata" && "token" : types[0]?.[0];
  if (!type) throw invalid(`Field \`${field}\` is an unsupported search field for this resource.`, "query");
  const path = key ? [field, unquote(key)] : field.split(".");
  const test = valueTest(type, field, operator, written);
  const step = (value: unknown, name: string): unknown =>
    isMapping(value) && Object.hasOwn(value, name) ? value[name] : null;
  return (record) => test(path.reduce(step, record)) !== (minus === "-");
}

function parseQuery(query: string, searchable: Searchable): Test {
  const next = new RegExp(String.raw`(?:^|\s+(?:(AND|OR)\s+)?)${CLAUSE}`, "iy");
  const tests: Test[] = [];
  const joins = new Set<string>();
  do {
    const rest = query.slice(next.lastIndex);
    const match = next.exec(query);
    if (!match) throw invalid(`We were unable to parse your search query at: ${rest}`, "query");
    if (tests.length > 0) joins.add(match[1]?.toUpperCase() ?? "AND");
    tests.push(clauseTest(searchable, match.slice(1)));
  } while (next.lastIndex < query.length);
  if (joins.size > 1) throw invalid("A search query cannot combine AND with OR.", "query");
  if (tests.length > MAX_CLAUSES) throw invalid("A search query can have up to 10 clauses.", "query");
  return (record) => tests[joins.has("OR") ? "some" : "every"]((test) => test(record));
}

/** `indexed` gives the fields that a search reads otherwise than the record shows them. */
export function searching<Of extends Kind>(
  kind: Of,
  searchable: Searchable,
  indexed: (record: Entities[Of]) => object = () => ({}),
): Operation {
  return operation({ query: required(text), limit: integer, page: text }, "", (account, { query, limit, page }) => {
    const test = parseQuery(query.trim(), searchable);
    const matches = (record: Entities[Of]): boolean => test({ ...record, ...indexed(record) });
    const all = account.all(kind);
    const { items, next } = paginate(all, {
      size: pageSize(limit),
      cursor: page,
      idOf: ({ id }) => id,
      filter: matches,
      invalidCursor: () => invalid("Invalid page: use the next_page of an earlier result.", "page"),
    });
    return {
      object: "search_result",
      data: items,
      has_more: next !== undefined,
      next_page: next ?? null,
      total_count: all.filter(matches).length,
      url: account.request?.path,
    };
  });
}
