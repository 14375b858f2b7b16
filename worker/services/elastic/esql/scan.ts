import { type JsonObject, type Leaf, textOf as leafText, parseExact, visitLeaves } from "../../../http/exact-json.ts";
import type { Field, Mapping } from "../mapping/mapping.ts";
import { Compiler, exactly, fromSql } from "../plan/compiler.ts";
import { group } from "../plan/group.ts";
import { ALL, and, type Measure, type Predicate, type Scalar, type SortKey } from "../plan/plan.ts";
import { rank } from "../plan/rank.ts";
import type { Segment, SqlValue } from "../plan/segment.ts";
import type { Session } from "./bind.ts";
import { fieldIn } from "./fields.ts";
import { lowerFilter, type Stored } from "./lower-filter.ts";
import { requireHoldable, type SortTerm } from "./table.ts";
import { type Column, parseAs, type Row, type Term } from "./term.ts";
import { comparerFor, fromValues, type Single, type Value } from "./values.ts";

const CELLS_PER_PAGE = 100_000;
const SOURCES_PER_PAGE = 500;
/** A statement gives at most 100 columns. */
const CELLS_PER_STATEMENT = 90;
const MAX_RANKED = 10_000;
/** Stands for no value in a grouping, which otherwise leaves such rows out. */
const NO_KEY = "\u0001null";

export interface ScannedIndex {
  mapping: Mapping;
  segments: Segment[];
  filter: Predicate;
}

export interface LoweredGroup {
  keys: Value[];
  rows: number;
  figures: (number | null)[];
}

/** Types whose stored values are not the ones that ES|QL compares. */
const isOpaque = ({ type }: Column): boolean => type === "ip" || type === "unsigned_long" || type === "_source";

function fromScalar({ type }: Column, value: Scalar): Single {
  return type === "boolean" ? value === 1 : value;
}

/** Values come back as doc values do: in order, and a keyword only once. */
function fromCell(column: Column, cell: SqlValue | undefined, isList: boolean): Value {
  const scalar = fromSql(cell);
  if (scalar === null || !isList) return scalar === null ? null : fromScalar(column, scalar);
  const values = (parseExact(String(scalar)) as Leaf[]).map((leaf) => {
    if (typeof leaf !== "object") return fromScalar(column, leaf as Scalar);
    return column.type === "double" || !/^-?\d{16,}$/.test(leaf.rawJSON) ? Number(leaf.rawJSON) : BigInt(leaf.rawJSON);
  });
  return fromValues((column.type === "keyword" ? [...new Set(values)] : values).sort(comparerFor(column.type)));
}

function fromSource(column: Column, mapping: Mapping, source: string): Value {
  if (column.type === "_source") return source;
  const { name } = column;
  const path = String(mapping.get(name)?.path ?? (mapping.has(name) ? name : name.slice(0, name.lastIndexOf("."))));
  const texts: string[] = [];
  visitLeaves(parseExact(source) as JsonObject, (at, leaf) => void (at === path && texts.push(leafText(leaf))));
  if (column.type !== "ip") return fromValues(texts);
  return fromValues([...new Set(texts.map((text) => parseAs("ip", text)))].sort(comparerFor("ip")));
}

/** FROM. It takes over as much of the query as the plan can say, and reads only the columns that are used. */
export class Scan {
  readonly #indices: ScannedIndex[];
  readonly #columns: Map<number, Column>;
  readonly #session: Session;
  #first?: { order: SortTerm[]; count: number };

  constructor(indices: ScannedIndex[], columns: Column[], session: Session) {
    this.#indices = indices;
    this.#columns = new Map(columns.map((column) => [column.slot, column]));
    this.#session = session;
  }

  /** Narrows the scan by a condition, and says whether that is all there is to it. */
  narrow(condition: Term): boolean {
    const lowered = this.#indices.map((index) => {
      const { yes, isExact } = lowerFilter(condition, this.#storedIn(index));
      index.filter = and([index.filter, yes]);
      return isExact;
    });
    return !lowered.includes(false);
  }

  /** Says that only the first rows in this order are wanted. */
  keepFirst(order: SortTerm[], count: number): void {
    if (count <= MAX_RANKED && this.canRead(order.map(({ term }) => term))) this.#first = { order, count };
  }

  /** Whether each of these is a column that the plan can read as it is. */
  canRead(terms: Term[]): boolean {
    return terms.every(
      ({ source }) => source && this.#indices.every((index) => this.#storedIn(index)(source) !== undefined),
    );
  }

  async groups(keys: Term[], measures: { of: Measure["of"]; term: Term }[]): Promise<LoweredGroup[]> {
    const scans = this.#indices.map((index) => {
      const operand = (term: Term) => ({ column: this.#storedIn(index)(term.source as Column) ?? undefined });
      const plan = {
        filter: index.filter,
        keys: keys.map((key) => ({ ...operand(key), missing: NO_KEY })),
        measures: measures.map(({ of, term }) => ({ of, operand: operand(term) })),
      };
      return { segments: index.segments, plan };
    });
    const { groups } = await group(scans);
    requireHoldable(groups.length);
    return groups.map(({ keys: values, count, figures }) => ({
      keys: values.map((value, at) => (value === NO_KEY ? null : fromScalar(keys[at]?.source as Column, value))),
      rows: count,
      figures,
    }));
  }

  async *rows(): AsyncIterable<Row[]> {
    const wanted = [...this.#columns.values()].filter(({ slot }) => this.#session.used.has(slot));
    if (this.#first?.order.length) return yield* this.#ranked(wanted, this.#first);
    for (const index of this.#indices) {
      const needsSource = wanted.some((column) => this.#fieldOf(index, column) === "source");
      const most = needsSource ? SOURCES_PER_PAGE : Math.ceil(CELLS_PER_PAGE / (wanted.length + 10));
      const size = Math.min(most, this.#first?.count ?? most);
      for (const segment of index.segments) {
        for (let [after, isFull] = [0, true]; isFull; ) {
          const page = await this.#read(
            index,
            segment,
            wanted,
            (sql) => `${sql.from(index.filter)} AND d.row > ${after} ORDER BY d.row LIMIT ${size}`,
          );
          yield [...page.values()];
          [after, isFull] = [[...page.keys()].at(-1) ?? 0, page.size === size];
        }
      }
    }
  }

  async *#ranked(wanted: Column[], { order, count }: { order: SortTerm[]; count: number }): AsyncIterable<Row[]> {
    const hits = await rank(
      this.#indices.map((index) => {
        const sort = order.map(({ term, descending, nullsFirst }): SortKey => {
          const operand = { column: this.#storedIn(index)(term.source as Column) ?? undefined };
          return { by: "field", operand, descending, mode: descending ? "max" : "min", missingFirst: nullsFirst };
        });
        return { segments: index.segments, plan: { filter: index.filter, sort, limit: count } };
      }),
    );
    for (const index of this.#indices) {
      for (const segment of index.segments) {
        const rows = hits.flatMap((hit) => (hit.segment === segment ? hit.row : []));
        if (rows.length === 0) continue;
        yield [
          ...(
            await this.#read(
              index,
              segment,
              wanted,
              (sql) => `${sql.from(ALL)} AND d.row IN ${sql.list(rows)} ORDER BY d.row`,
            )
          ).values(),
        ];
      }
    }
  }

  /** Some rows of a segment, by their numbers. */
  async #read(
    index: ScannedIndex,
    segment: Segment,
    wanted: Column[],
    from: (sql: Compiler) => string,
  ): Promise<Map<number, Row>> {
    const fields = wanted.map((column) => ({ column, field: this.#fieldOf(index, column) }));
    const stored = fields.flatMap(({ column, field }) => (typeof field === "object" ? { column, field } : []));
    const rows = new Map<number, Row>();
    for (let start = 0; start === 0 || start < stored.length; start += CELLS_PER_STATEMENT) {
      const sql = new Compiler(segment);
      const cells = stored
        .slice(start, start + CELLS_PER_STATEMENT)
        .map(({ column, field }) => ({ column, ...sql.cell({ column: field.column }) }));
      const selected = cells.map((cell) =>
        cell.multi || !cell.column.type.endsWith("long") ? cell.sql : exactly(cell.sql),
      );
      for (const [number, ...values] of await sql.run(`SELECT ${["d.row", ...selected]} ${from(sql)}`)) {
        const row = rows.get(Number(number)) ?? [];
        for (const [at, { column, multi }] of cells.entries()) row[column.slot] = fromCell(column, values[at], multi);
        rows.set(Number(number), row);
      }
    }
    const unstored = fields.filter(({ field }) => field === "source");
    for (const [number, source] of unstored.length > 0 && rows.size > 0
      ? await segment.sources([...rows.keys()])
      : []) {
      for (const { column } of unstored)
        (rows.get(number) as Row)[column.slot] = fromSource(column, index.mapping, source);
    }
    return rows;
  }

  #fieldOf({ mapping }: ScannedIndex, column: Column): Field | "source" | undefined {
    if (column.type === "_source") return "source";
    const field = fieldIn(mapping, column);
    return field && column.type === "ip" ? "source" : field;
  }

  #storedIn(index: ScannedIndex): Stored {
    return ({ slot }) => {
      // By its slot, since the query may have renamed it.
      const column = this.#columns.get(slot);
      const field = column && !isOpaque(column) ? this.#fieldOf(index, column) : "source";
      return field === "source" ? undefined : (field?.column ?? null);
    };
  }
}
