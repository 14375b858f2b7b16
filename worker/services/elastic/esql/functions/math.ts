import { type Builder, KINDS, scalar } from "../term.ts";
import { NoValue, within } from "../values.ts";

type Numeric = number | bigint;

function onDoubles(count: number, compute: (...values: number[]) => number, least = count): Builder {
  const signature = { takes: Array(count).fill(KINDS.number), least };
  return scalar(signature, "double", (...values: Numeric[]) => within("double", compute(...values.map(Number))));
}

/** A function that leaves a whole number as it is. */
function towardsWhole(compute: (value: number) => number): Builder {
  return scalar([KINDS.number], "same", (value: Numeric) => (typeof value === "bigint" ? value : compute(value) + 0));
}

/** Halves are rounded away from zero. */
function roundTo(value: Numeric, places: number): Numeric {
  if (typeof value === "bigint") {
    const step = 10n ** BigInt(Math.min(Math.max(-places, 0), 30));
    return ((value + (value < 0 ? -step : step) / 2n) / step) * step;
  }
  const scale = 10 ** Math.abs(places);
  const rounded =
    places < 0 ? Math.round(Math.abs(value) / scale) * scale : Math.round(Math.abs(value) * scale) / scale;
  return Number.isFinite(rounded) ? Math.sign(value) * rounded + 0 : places < 0 ? 0 : value;
}

function logarithm(first: number, second?: number): number {
  if (first <= 0 || (second !== undefined && second <= 0)) throw new NoValue("Log of non-positive number");
  return second === undefined ? Math.log(first) : Math.log10(second) / Math.log10(first);
}

const UNARY = ["acos", "asin", "atan", "cbrt", "cos", "cosh", "log10", "sin", "sinh", "sqrt", "tan", "tanh"] as const;
const WHOLE = { name: "whole number", accepts: (type: string) => type === "integer" || type === "long" };

export const MATH: Record<string, Builder> = {
  ...Object.fromEntries(UNARY.map((name) => [name, onDoubles(1, Math[name])])),
  abs: (call) =>
    scalar([KINDS.number], "same", (value: Numeric) =>
      within(call.args[0]?.type ?? "double", value < 0 ? -value : value),
    )(call),
  atan2: onDoubles(2, Math.atan2),
  ceil: towardsWhole(Math.ceil),
  floor: towardsWhole(Math.floor),
  log: onDoubles(2, logarithm, 1),
  pow: onDoubles(2, Math.pow),
  round: (call) =>
    scalar({ takes: [KINDS.number, WHOLE], least: 1 }, "same", (value: Numeric, places: Numeric = 0) =>
      within(call.args[0]?.type ?? "double", roundTo(value, Number(places))),
    )(call),
  signum: onDoubles(1, Math.sign),
  e: onDoubles(0, () => Math.E),
  pi: onDoubles(0, () => Math.PI),
  tau: onDoubles(0, () => 2 * Math.PI),
};
