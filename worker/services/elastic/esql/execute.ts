import type { ServiceContext } from "../../kit/service.ts";
import { lowerQuery } from "../dsl/query.ts";
import { scopeOf } from "../dsl/scope.ts";
import { Unsupported } from "../errors.ts";
import { resolveIndices } from "../store/catalog.ts";
import { segmentsOf } from "../store/segments.ts";
import { Session } from "./bind.ts";
import { applyCommand, assign } from "./commands.ts";
import { columnsOf } from "./fields.ts";
import { Scan } from "./scan.ts";
import { type Name, type Query, type Source, syntaxError, verificationError } from "./syntax.ts";
import { limit, type Table } from "./table.ts";
import type { Column } from "./term.ts";
import type { Value } from "./values.ts";

const [DEFAULT_ROWS, MAX_ROWS] = [1000, 10_000];

export interface Result {
  columns: Pick<Column, "name" | "type">[];
  rows: Value[][];
  warnings: string[];
}

function metadataColumn(field: Name): Omit<Column, "slot"> {
  const { name } = field;
  if (name === "_id" || name === "_index") return { name, type: "keyword" };
  if (name === "_source") return { name, type: "_source" };
  if (name === "_version" || name === "_ignored") throw new Unsupported(`METADATA ${name} in ES|QL`);
  throw syntaxError(field, `unsupported metadata field [${name}]`);
}

function from(source: Source & { is: "from" }, filter: unknown, context: ServiceContext, session: Session): Table {
  const indices = resolveIndices(context, source.indices, { ignoreUnavailable: true });
  if (indices.length === 0) throw verificationError(source, `Unknown index [${source.indices}]`);
  // One name that is missing among others is found only when the query runs.
  resolveIndices(context, source.indices);
  const columns = [...columnsOf(indices.map(({ mapping }) => mapping)), ...source.metadata.map(metadataColumn)].map(
    (column): Column => ({ ...column, slot: session.newSlot() }),
  );
  const scanned = indices.map((index) => ({
    mapping: index.mapping,
    segments: segmentsOf(context, index),
    filter: lowerQuery(filter ?? { match_all: {} }, scopeOf(index, session.now)).filter,
  }));
  const scan = new Scan(scanned, columns, session);
  return { columns, scan, isWhole: true, order: [], rows: () => scan.rows() };
}

function open(source: Source, filter: unknown, context: ServiceContext, session: Session): Table {
  if (source.is === "from") return from(source, filter, context, session);
  if (source.is === "show") throw new Unsupported("the ES|QL command SHOW");
  async function* oneRow(): ReturnType<Table["rows"]> {
    yield [[]];
  }
  return assign({ columns: [], order: [], rows: oneRow }, source.fields, session, "ROW");
}

/** Runs a query. `filter` is Query DSL that narrows its FROM. */
export async function execute({ source, commands }: Query, filter: unknown, context: ServiceContext): Promise<Result> {
  const session = new Session(context.now());
  const table = commands.reduce(
    (made, command) => applyCommand(made, command, session),
    open(source, filter, context, session),
  );
  const hasLimit = commands.some(({ is }) => is === "limit");
  if (!hasLimit) session.warnings.add(`No limit defined, adding default limit of [${DEFAULT_ROWS}]`);
  const columns = table.columns.filter(({ hidden }) => !hidden);
  for (const { slot } of columns) session.used.add(slot);

  const rows: Value[][] = [];
  for await (const page of limit(table, hasLimit ? MAX_ROWS : DEFAULT_ROWS).rows()) {
    for (const row of page) rows.push(columns.map(({ slot }) => row[slot] ?? null));
  }
  return { columns, rows, warnings: [...session.warnings] };
}
