import { readFileSync } from "node:fs";
import type { ServiceFacts } from "../../core/preflight/finding.ts";

/** What the fakes say of themselves. The build writes it beside the CLI's bundle, which holds no service's code. */
export function readCatalogue(): ServiceFacts[] {
  return JSON.parse(readFileSync(new URL("catalogue.json", import.meta.url), "utf8"));
}
