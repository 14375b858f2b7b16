import { accessSync, constants, existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import { layOutComparison } from "../../core/reports/comparison-layout.ts";
import { DOCUMENTS, type DocumentFormat } from "../../core/reports/documents.ts";
import type { Layout } from "../../core/reports/layout.ts";
import { layOutReport } from "../../core/reports/report-layout.ts";
import { statusOfReport } from "../../core/reports/status.ts";
import type { Comparison } from "../../core/schema/comparison.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import type { Report } from "../../core/schema/report.ts";
import { type Colors, colorsFor, plain } from "../terminal.ts";
import { consoleComparison } from "./comparison.ts";
import { consoleReport } from "./console.ts";
import { layOutMatrix, type Matrix, matrixTable } from "./matrix.ts";

type Format = "console" | "json" | DocumentFormat;

export const FORMATS = ["console", "json", ...Object.keys(DOCUMENTS)];

export const EXIT_STATUS = { passed: 0, failed: 1, errored: 3 };

const BY_EXTENSION: Record<string, Format> = {
  ...Object.fromEntries(Object.entries(DOCUMENTS).map(([format, { extension }]) => [extension, format])),
  ".json": "json",
  ".htm": "html",
  ".markdown": "markdown",
  ".txt": "console",
};

const formatOf = (file: string): Format | undefined => BY_EXTENSION[extname(file).toLowerCase()];

export interface ReportOptions {
  format?: string;
  output?: string;
  /** More files, each in the format of its extension. */
  also?: string[];
}

export function reporterFor(options: ReportOptions): (report: Report) => void {
  return writerFor(consoleReport, layOutReport, options);
}

export function comparisonReporterFor(options: ReportOptions): (comparison: Comparison) => void {
  return writerFor(consoleComparison, layOutComparison, options);
}

export function matrixReporterFor(options: ReportOptions): (matrix: Matrix) => void {
  const forConsole = (matrix: Matrix, colors: Colors): string => {
    const reports = matrix.runs.map(
      ({ value, report }) => `${plain(`${matrix.variable}=${value}`)}\n${consoleReport(report, colors)}`,
    );
    return [...reports, `${matrixTable(matrix)}\n`].join("\n");
  };
  return writerFor(forConsole, layOutMatrix, options);
}

function requireWritable(file: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    if (existsSync(file) && statSync(file).isDirectory()) throw new Error("it is a folder");
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new SoundstageError("invalid", `The report cannot be written to ${file}: ${messageOf(error)}`);
  }
}

/** Gives the function that writes a report, having first made sure that it can, so that no run is done in vain. */
export function writerFor<Subject>(
  forConsole: (subject: Subject, colors: Colors) => string,
  layOut: (subject: Subject) => Layout,
  { output, also = [], format: named }: ReportOptions,
): (subject: Subject) => void {
  const format = (named as Format | undefined) ?? formatOf(output ?? "") ?? "console";
  const files = also.map((file): [string, Format] => {
    const own = formatOf(file);
    if (own) return [file, own];
    throw new SoundstageError(
      "invalid",
      `--also ${file}: end its name with one of ${Object.keys(BY_EXTENSION).join(" ")}`,
    );
  });
  if (output) files.push([output, format]);
  for (const [file] of files) requireWritable(file);
  return (subject) => {
    const render = (wanted: Format, colors: Colors): string => {
      if (wanted === "console") return forConsole(subject, colors);
      return wanted === "json" ? `${JSON.stringify(subject, null, 2)}\n` : DOCUMENTS[wanted].render(layOut(subject));
    };
    for (const [file, own] of files) writeFileSync(file, render(own, colorsFor()));
    process.stdout.write(render(output ? "console" : format, colorsFor(process.stdout)));
  };
}

export function exitStatus(report: Report): number {
  return EXIT_STATUS[statusOfReport(report)];
}
