import { appendFileSync } from "node:fs";
import { REPORTS_FILE, type Report } from "./report.ts";

export function tell(report: Report): void {
  try {
    appendFileSync(`${__dirname}/${REPORTS_FILE}`, `${JSON.stringify(report)}\n`);
  } catch {
    // A process that may not write there must run all the same.
  }
}
