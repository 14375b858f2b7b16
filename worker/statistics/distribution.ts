import type { Distribution } from "../../core/schema/statistics.ts";

export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

export const mean = (values: number[]): number | null => (values.length > 0 ? sum(values) / values.length : null);

/** Interpolates between ranks, as NumPy and spreadsheets do. */
function quantile(sorted: number[], share: number): number | null {
  const rank = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(rank)], sorted[Math.ceil(rank)]];
  return below === undefined || above === undefined ? null : below + (above - below) * (rank % 1);
}

export function distributionOf(figures: (number | null)[]): Distribution {
  const known = figures.filter((figure) => figure !== null).sort((a, b) => a - b);
  const middle = mean(known);
  const squares = sum(known.map((figure) => (figure - (middle ?? 0)) ** 2));
  return {
    count: known.length,
    unknown: figures.length - known.length,
    mean: middle,
    median: quantile(known, 0.5),
    min: quantile(known, 0),
    max: quantile(known, 1),
    p95: quantile(known, 0.95),
    p99: quantile(known, 0.99),
    stddev: known.length > 1 ? Math.sqrt(squares / (known.length - 1)) : null,
  };
}
