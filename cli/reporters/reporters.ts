import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import { messageOf, SoundstageError } from "../../worker/schema/error.ts";
import type { Report } from "../../worker/schema/report.ts";
import { type Colors, colorsFor } from "../terminal.ts";
import { consoleReport } from "./console.ts";

const REPORTERS: Record<string, (report: Report, colors: Colors) => string> = {
  console: consoleReport,
  json: (report) => `${JSON.stringify(report, null, 2)}\n`,
};

export const FORMATS = ["console", "json", "junit", "markdown", "html"];

export interface ReportOptions {
  format?: string;
  output?: string;
}

/** Gives the function that writes a report, having first made sure that it can, so that no run is done in vain. */
export function reporterFor({
  output,
  format = extname(output ?? "") === ".json" ? "json" : "console",
}: ReportOptions): (report: Report) => void {
  const render = REPORTERS[format];
  if (!render)
    throw new SoundstageError("unsupported", `--format ${format} is not supported yet. Use console or json.`);
  if (!output) return (report) => void process.stdout.write(render(report, colorsFor(process.stdout)));
  try {
    mkdirSync(dirname(output), { recursive: true });
    if (existsSync(output) && statSync(output).isDirectory()) throw new Error("it is a folder");
    accessSync(existsSync(output) ? output : dirname(output), constants.W_OK);
  } catch (error) {
    throw new SoundstageError("invalid", `The report cannot be written to ${output}: ${messageOf(error)}`);
  }
  return (report) => {
    writeFileSync(output, render(report, colorsFor()));
    process.stdout.write(consoleReport(report, colorsFor(process.stdout)));
  };
}

export function exitStatus({ summary }: Report, planned: number): number {
  if (summary.failed > 0) return 1;
  return summary.passed === planned ? 0 : 3;
}
