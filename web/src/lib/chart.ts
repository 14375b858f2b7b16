import type { Run } from "../../../core/schema/api/runs.ts";
import { clock, passRate, percent } from "./format.ts";
import { nameOf } from "./runs.ts";

/** Places are percentages, so that the chart fits any width and its text keeps its size. */
interface Point {
  run: Run;
  x: string;
  /** Absent for a run with no verdict. */
  y?: string;
  label: string;
}

interface Series {
  name: string;
  points: Point[];
  segments: { x1: string; y1?: string; x2: string; y2?: string }[];
}

/** A line for each environment, through runs that are given oldest first and spaced evenly. */
export function seriesOf(runs: Run[]): Series[] {
  const points = runs.map((run, index): Point => {
    const rate = passRate(run);
    const counts = `${run.passed} passed, ${run.failed} failed, ${run.errored} errored`;
    return {
      run,
      x: `${(((index + 0.5) / runs.length) * 100).toFixed(2)}%`,
      y: rate === null ? undefined : `${((1 - rate) * 100).toFixed(2)}%`,
      label: `${nameOf(run)}: ${rate === null ? "no verdict" : percent(rate)} (${counts}), ${clock(run.created_at)}`,
    };
  });
  return [...Map.groupBy(points, ({ run }) => run.environment_name)].map(([name, own]) => {
    const rated = own.filter(({ y }) => y);
    const segments = rated.flatMap(({ x, y }, index) => {
      const next = rated[index + 1];
      return next ? { x1: x, y1: y, x2: next.x, y2: next.y } : [];
    });
    return { name, points: own, segments };
  });
}
