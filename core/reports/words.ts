import type { WarningGroup } from "../schema/caveats.ts";
import type { SimulationResult } from "../schema/report.ts";
import type { Interval, Tally, Trend } from "../schema/statistics.ts";
import { dollars, plural } from "../schema/text.ts";
import { describeCaveats } from "./caveats.ts";

/** Never rounds a failure up to 100%, or a pass down to 0%. */
export function percent(rate: number | null): string {
  if (rate === null) return "none";
  const tenths = Math.round(rate * 1000);
  return `${(rate > 0 && rate < 1 ? Math.min(999, Math.max(1, tenths)) : tenths) / 10}%`;
}

export const range = (interval: Interval | null): string =>
  interval ? `${percent(interval.low)} to ${percent(interval.high)}` : "none";

export const bracketed = (words: string[]): string => (words.length > 0 ? ` (${words.join(", ")})` : "");

const NAMES_SHOWN = 12;

export const some = (names: string[]): string =>
  names.slice(0, NAMES_SHOWN).join(", ") +
  (names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "");

/** The first `most` lines, and how many that leaves out. */
export const atMost = (lines: string[], most: number): string[] =>
  lines.length > most ? [...lines.slice(0, most), `And ${lines.length - most} more.`] : lines;

export function describeWarning({ message, scenario_ids, simulation_ids }: WarningGroup): string {
  const count = simulation_ids.length > scenario_ids.length ? [plural(simulation_ids.length, "simulation")] : [];
  return `${some(scenario_ids)}${bracketed(count)}: ${message}`;
}

export const counts = ({ passed, failed, errored, ...rest }: Tally): string =>
  `${passed} passed, ${failed} failed, ${errored} errored${bracketed(describeCaveats(rest))}`;

export function fraction(tally: Omit<Tally, "pass_rate"> | null): string {
  if (!tally) return "not run";
  const { passed, failed, errored } = tally;
  return (
    [passed + failed > 0 && `${passed}/${passed + failed} passed`, errored > 0 && `${errored} errored`]
      .filter(Boolean)
      .join(", ") + bracketed(describeCaveats(tally))
  );
}

export const LABELS: Record<Trend["metric"], string> = {
  pass_rate: "Pass rate",
  latency_ms: "Latency",
  turns: "Turns",
  tool_calls: "Tool calls",
  tokens: "Tokens",
  cost_usd: "Cost",
  score: "Score",
  first_audio_ms: "Time to first audio",
};

export function figure(metric: Trend["metric"], value: number | null): string {
  if (value === null) return "–";
  if (metric === "pass_rate") return percent(value);
  if (metric.endsWith("_ms")) return value < 1000 ? `${Math.round(value)} ms` : `${(value / 1000).toFixed(2)} s`;
  if (metric === "cost_usd") return dollars(value);
  return String(Number(value.toFixed(2)));
}

type Ended = Partial<Pick<SimulationResult, "error" | "checks">>;

/** All that went wrong: the error, the false checks, then the undecided ones. */
export function problemsOf({ error, checks = [] }: Ended): string[] {
  const unmet = [false, null]
    .flatMap((outcome) => checks.filter(({ passed }) => passed === outcome))
    .filter(({ message }) => !error?.includes(message));
  return [...(error ? [error] : []), ...unmet.map(({ name, message }) => `${name}: ${message}`)];
}

export const reasonOf = (result: Ended): string => problemsOf(result)[0] ?? "no check gives a reason";

/** Spells out what XML forbids and a terminal would obey. */
export function printable(text: string): string {
  return text
    .toWellFormed()
    .replaceAll("\r\n", "\n")
    .replace(/(?![\n\t])[\p{Cc}\ufffe\uffff]/gu, (character) => {
      const code = character.charCodeAt(0);
      return `${code > 255 ? "\\u" : "\\x"}${code.toString(16).padStart(2, "0")}`;
    });
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** Text for an element or a double-quoted attribute, in XML or HTML. */
export const escaped = (text: string): string => printable(text).replace(/[&<>"]/g, (mark) => ENTITIES[mark] ?? mark);
