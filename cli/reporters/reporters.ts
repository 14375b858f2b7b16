import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import { messageOf, SoundstageError } from "../../worker/schema/error.ts";
import type { Report } from "../../worker/schema/report.ts";
import { type Colors, colorsFor, plain } from "../terminal.ts";
import { consoleReport } from "./console.ts";
import { type Matrix, matrixTable } from "./matrix.ts";

export const FORMATS = ["console", "json", "junit", "markdown", "html"];

export interface ReportOptions {
  format?: string;
  output?: string;
}

export function reporterFor(options: ReportOptions): (report: Report) => void {
  return writerFor(consoleReport, options);
}

export function matrixReporterFor(options: ReportOptions): (matrix: Matrix) => void {
  return writerFor((matrix: Matrix, colors) => {
    const reports = matrix.runs.map(
      ({ value, report }) => `${plain(`${matrix.variable}=${value}`)}\n${consoleReport(report, colors)}`,
    );
    return [...reports, `${matrixTable(matrix)}\n`].join("\n");
  }, options);
}

/** Gives the function that writes a report, having first made sure that it can, so that no run is done in vain. */
function writerFor<Subject>(
  forConsole: (subject: Subject, colors: Colors) => string,
  { output, format = extname(output ?? "") === ".json" ? "json" : "console" }: ReportOptions,
): (subject: Subject) => void {
  const render = { console: forConsole, json: (subject: Subject) => `${JSON.stringify(subject, null, 2)}\n` }[format];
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
    process.stdout.write(forConsole(report, colorsFor(process.stdout)));
  };
}

export function exitStatus({ summary }: Report, planned: number): number {
  if (summary.failed > 0) return 1;
  return summary.passed === planned ? 0 : 3;
}
