import type { Measure } from "../plan/plan.ts";
import { verificationError } from "./syntax.ts";
import { argumentsOf, type Call, constantOf, KINDS, type Kind, type Row, type Term } from "./term.ts";
import { comparerFor, fromValues, type Single, type Type, type Value, valuesOf, within } from "./values.ts";

/** One group's running state. */
export interface Accumulator {
  add(row: Row): void;
  result(): Value;
}

export interface Aggregate {
  type: Type;
  /** `keep` is told of each value that the group has to remember. */
  start(keep: () => void): Accumulator;
  /** How the plan can work it out in SQL: these measures of that term, and then the group's count of rows. */
  lowered?: { of: Measure["of"][]; term?: Term; result(figures: (number | null)[], rows: number): Value };
}

type AggregateCall = Pick<Call, "at" | "args">;
type Builder = (call: AggregateCall) => Aggregate;

const SUMMABLE: Kind = {
  name: "numeric except unsigned_long or counter types",
  accepts: (type) => ["integer", "long", "double"].includes(type),
};
const ORDERED: Kind = {
  name: `datetime or ${SUMMABLE.name}`,
  accepts: (type) => type === "datetime" || SUMMABLE.accepts(type),
};

const first = (call: AggregateCall, takes: Kind[], least?: number): Term =>
  argumentsOf(call, { takes, least })[0] as Term;

/** An aggregate that folds each value of a term into one state. */
function folding<State>(
  term: Term,
  initial: State,
  step: (state: State, value: Single) => State,
  result: (state: State) => Value,
): Aggregate["start"] {
  return () => {
    let state = initial;
    return {
      add(row) {
        for (const value of valuesOf(term.evaluate(row))) state = step(state, value);
      },
      result: () => result(state),
    };
  };
}

/** An aggregate that needs each distinct value, and how often it came. */
function tallying(term: Term, result: (tallies: Map<Single, number>) => Value): Aggregate["start"] {
  return (keep) => {
    const tallies = new Map<Single, number>();
    return {
      add(row) {
        for (const value of valuesOf(term.evaluate(row))) {
          if (!tallies.has(value)) keep();
          tallies.set(value, (tallies.get(value) ?? 0) + 1);
        }
      },
      result: () => result(tallies),
    };
  };
}

/** Compensated, as Elasticsearch's and SQLite's sums are. */
interface Total {
  sum: number;
  lost: number;
  count: number;
}
const NOTHING: Total = { sum: 0, lost: 0, count: 0 };

function plus({ sum, lost, count }: Total, value: Single): Total {
  const next = sum + Number(value);
  const error = Math.abs(sum) >= Math.abs(Number(value)) ? sum - next + Number(value) : Number(value) - next + sum;
  return { sum: next, lost: lost + error, count: count + 1 };
}

const count: Builder = (call) => {
  const [term] = argumentsOf(call, { takes: [KINDS.value], least: 0 });
  const each: Term = term ?? { ...call.at, type: "integer", isConstant: true, evaluate: () => 1 };
  return {
    type: "long",
    start: folding(
      each,
      0,
      (total) => total + 1,
      (total) => total,
    ),
    lowered: { of: term ? ["count"] : [], term, result: ([values], rows) => (term ? (values ?? 0) : rows) },
  };
};

const sum: Builder = (call) => {
  const term = first(call, [SUMMABLE]);
  const lowered: Aggregate["lowered"] = {
    of: ["sum", "count"],
    term,
    result: ([total = null, values]) => (values ? total : null),
  };
  if (term.type === "double")
    return {
      type: "double",
      lowered,
      start: folding(term, NOTHING, plus, (total) => (total.count ? total.sum + total.lost : null)),
    };
  const add = (total: bigint | null, value: Single): bigint => (total ?? 0n) + BigInt(value as number);
  return {
    type: "long",
    lowered,
    start: folding<bigint | null>(term, null, add, (total) => (total === null ? null : within("long", total))),
  };
};

const avg: Builder = (call) => {
  const term = first(call, [SUMMABLE]);
  return {
    type: "double",
    start: folding(term, NOTHING, plus, (total) => (total.count ? (total.sum + total.lost) / total.count : null)),
    lowered: { of: ["sum", "count"], term, result: ([total, values]) => (values ? (total ?? 0) / values : null) },
  };
};

function extreme(of: "min" | "max"): Builder {
  return (call) => {
    const term = first(call, [ORDERED]);
    const better = (best: Single | null, value: Single): Single =>
      best === null || (of === "min" ? value < best : value > best) ? value : best;
    return {
      type: term.type,
      start: folding<Single | null>(term, null, better, (best) => best),
      lowered: { of: [of], term, result: ([best = null]) => best },
    };
  };
}

/** Interpolates between the two nearest values, as Elasticsearch does until it starts to approximate. */
function percentileOf(tallies: Iterable<[Single, number]>, percent: number): number | null {
  const sorted = [...tallies].map(([value, times]) => [Number(value), times] as const).sort(([a], [b]) => a - b);
  const position = (percent / 100) * (sorted.reduce((total, [, times]) => total + times, 0) - 1);
  const valueAt = (rank: number): number | undefined => {
    let seen = 0;
    for (const [value, times] of sorted) {
      seen += times;
      if (seen > rank) return value;
    }
  };
  const [below, above = 0] = [valueAt(Math.floor(position)), valueAt(Math.ceil(position))];
  return below === undefined ? null : below + (above - below) * (position % 1);
}

const percentile: Builder = (call) => {
  const [term, given] = argumentsOf(call, { takes: [SUMMABLE, KINDS.number] }) as [Term, Term];
  const percent = Number(constantOf(call, given));
  if (!(percent >= 0 && percent <= 100))
    throw verificationError(call.at, `percentile must be in [0,100], got [${percent}]`);
  return { type: "double", start: tallying(term, (tallies) => percentileOf(tallies, percent)) };
};

function deviation(tallies: Map<Single, number>): number | null {
  const median = percentileOf(tallies, 50) ?? 0;
  return percentileOf(
    [...tallies].map(([value, times]) => [Math.abs(Number(value) - median), times]),
    50,
  );
}

const top: Builder = (call) => {
  const [term, ...options] = argumentsOf(call, { takes: [ORDERED, KINDS.integer, KINDS.string] }) as [Term, Term, Term];
  const [limit, order] = options.map((option) => constantOf(call, option));
  if (!(Number(limit) > 0))
    throw verificationError(call.at, `Limit must be greater than 0 in [${call.at.text}], found [${limit}]`);
  if (!/^(asc|desc)$/i.test(String(order)))
    throw verificationError(
      call.at,
      `Invalid order value in [${call.at.text}], expected [ASC, DESC] but got [${order}]`,
    );
  const compare = comparerFor(term.type);
  const sign = /^asc$/i.test(String(order)) ? 1 : -1;
  const insert = (best: Single[], value: Single): Single[] =>
    [...best, value].sort((a, b) => sign * compare(a, b)).slice(0, Number(limit));
  return { type: term.type, start: folding<Single[]>(term, [], insert, fromValues) };
};

const weightedAvg: Builder = (call) => {
  const [term, weight] = argumentsOf(call, { takes: [SUMMABLE, SUMMABLE] }) as [Term, Term];
  return {
    type: "double",
    start() {
      let [products, weights] = [NOTHING, NOTHING];
      return {
        add(row) {
          const [value, by] = [term.evaluate(row), weight.evaluate(row)];
          if (value !== null && by !== null && ![value, by].some(Array.isArray))
            products = plus(products, Number(value) * Number(by));
          // A constant weight makes it a plain average. Any other counts even where there is no value.
          if (value !== null || !weight.isConstant) weights = valuesOf(by).reduce(plus, weights);
        },
        result: () =>
          products.count && weights.sum ? (products.sum + products.lost) / (weights.sum + weights.lost) : null,
      };
    },
  };
};

export const AGGREGATES = new Map<string, Builder>(
  Object.entries({
    avg,
    count,
    count_distinct: (call) => ({
      type: "long",
      start: tallying(first(call, [KINDS.value, KINDS.number], 1), ({ size }) => size),
    }),
    max: extreme("max"),
    median: (call) => ({
      type: "double",
      start: tallying(first(call, [SUMMABLE]), (tallies) => percentileOf(tallies, 50)),
    }),
    median_absolute_deviation: (call) => ({ type: "double", start: tallying(first(call, [SUMMABLE]), deviation) }),
    min: extreme("min"),
    percentile,
    sum,
    top,
    values(call) {
      const term = first(call, [KINDS.value]);
      return { type: term.type, start: tallying(term, (tallies) => fromValues([...tallies.keys()])) };
    },
    weighted_avg: weightedAvg,
  } satisfies Record<string, Builder>),
);
