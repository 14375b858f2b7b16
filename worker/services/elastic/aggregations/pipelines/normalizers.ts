import { mean, sum } from "./moving-functions.ts";

/** Given a series with no gaps, gives a way to scale each of its values. */
type Normalizer = (values: number[]) => (value: number) => number;

const least = (values: number[]): number => values.reduce((a, b) => Math.min(a, b), Infinity);
// Elasticsearch's greatest value is never below zero.
const span = (values: number[]): number => values.reduce((a, b) => Math.max(a, b), 0) - least(values);

function linear(origin: number, unit: number, factor = 1): ReturnType<Normalizer> {
  return (value) => (factor * (value - origin)) / unit;
}

function zScore(values: number[]): ReturnType<Normalizer> {
  const average = mean(values);
  return linear(average, Math.sqrt(mean(values.map((value) => (value - average) ** 2))));
}

function softmax(values: number[]): ReturnType<Normalizer> {
  const total = sum(values.map(Math.exp));
  return (value) => Math.exp(value) / total;
}

export const NORMALIZERS = new Map<string, Normalizer>([
  ["rescale_0_1", (values) => linear(least(values), span(values))],
  ["rescale_0_100", (values) => linear(least(values), span(values), 100)],
  ["percent_of_sum", (values) => linear(0, sum(values))],
  ["mean", (values) => linear(mean(values), span(values))],
  ["z-score", zScore],
  ["softmax", softmax],
]);
