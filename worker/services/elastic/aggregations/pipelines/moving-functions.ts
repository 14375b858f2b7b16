import { illegalArgument } from "../../errors.ts";

export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
export const mean = (values: number[]): number => sum(values) / values.length;

/** Smooths a level and a trend. With a `beta` of zero there is no trend. */
function holt([first = Number.NaN, ...rest]: number[], alpha: number, beta: number): number {
  let [level, trend] = [first, 0];
  for (const value of rest) {
    const next = alpha * value + (1 - alpha) * (level + trend);
    [level, trend] = [next, beta * (next - level) + (1 - beta) * trend];
  }
  return level;
}

/** Forecasts one step, starting as Elasticsearch does: with no trend, and seasons as ratios even when additive. */
function holtWinters(given: number[], ...[alpha = 0, beta = 0, gamma = 0, period = 0, multiplies]: number[]): number {
  if (given.length === 0) return Number.NaN;
  if (given.length < 2 * period) {
    throw illegalArgument(
      `Holt-Winters aggregation requires at least (2 * period == 2 * ${period} == ${2 * period}) data-points to function.  Only [${given.length}] were provided.`,
    );
  }
  const values = given.map((value) => value + (multiplies ? 1e-10 : 0));
  let [level, trend] = [mean(values.slice(0, period)), 0];
  const seasons = values.slice(0, period).map((value) => (level === 0 ? 0 : value / level));
  for (const value of values.slice(period)) {
    const season = seasons.shift() as number;
    const next = alpha * (multiplies ? value / season : value - season) + (1 - alpha) * (level + trend);
    seasons.push(gamma * (multiplies ? value / (level + trend) : value - (level - trend)) + (1 - gamma) * season);
    [level, trend] = [next, beta * (next - level) + (1 - beta) * trend];
  }
  const [season = Number.NaN] = seasons;
  return multiplies ? (level + trend) * season : level + trend + season;
}

/** By name and number of arguments after the window, which has no gaps. */
export const MOVING_FUNCTIONS = new Map<string, (values: number[], ...rest: number[]) => number>([
  ["max/0", (values) => (values.length ? values.reduce((a, b) => Math.max(a, b)) : Number.NaN)],
  ["min/0", (values) => (values.length ? values.reduce((a, b) => Math.min(a, b)) : Number.NaN)],
  ["sum/0", sum],
  ["unweightedAvg/0", mean],
  ["stdDev/1", (values, average = 0) => Math.sqrt(mean(values.map((value) => (value - average) ** 2)))],
  [
    "linearWeightedAvg/0",
    // 8.15 divides by one more than the sum of the weights.
    (values) =>
      values.length
        ? sum(values.map((value, at) => value * (at + 1))) / (1 + (values.length * (values.length + 1)) / 2)
        : Number.NaN,
  ],
  ["ewma/1", (values, alpha = 0) => holt(values, alpha, 0)],
  ["holt/2", (values, alpha = 0, beta = 0) => holt(values, alpha, beta)],
  ["holtWinters/5", holtWinters],
]);
