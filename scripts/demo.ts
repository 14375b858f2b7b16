/** Runs the example's sound agent, which must pass, and then its faulty one, which a state check must catch. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Report } from "../core/schema/report.ts";

const EXAMPLE = "scenarios/incident-triage";
const scratch = mkdtempSync(join(tmpdir(), "soundstage-demo-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

function run(heading: string, ...args: string[]): { status: number | null; report: Report } {
  console.log(`\n${heading}\n$ soundstage run ${[EXAMPLE, ...args].join(" ")}\n`);
  const output = join(scratch, "report.json");
  const { status } = spawnSync(process.execPath, ["--", "dist/cli/main.js", "run", EXAMPLE, ...args, "-o", output], {
    stdio: "inherit",
  });
  if (status !== 0 && status !== 1) process.exit(status ?? 3);
  return { status, report: JSON.parse(readFileSync(output, "utf8")) };
}

const sound = run("1. An on-call agent investigates an outage in Elasticsearch, and files an incident.");
const faulty = run(
  "2. A faulty version says that it filed the incident, and did not.",
  "--env-file",
  `${EXAMPLE}/faulty.env`,
);

const falseChecks = faulty.report.simulations.flatMap(({ checks }) => checks.filter(({ passed }) => passed === false));
const isCaught = faulty.status === 1 && falseChecks.length > 0 && falseChecks.every(({ name }) => name === "state");
const isAsItShouldBe = sound.status === 0 && isCaught;
console.log(
  isAsItShouldBe
    ? "\nThe sound agent passed. The faulty one said the same words, and the state check caught it."
    : "\nThe demo did not come out as it should: the sound agent must pass, and the faulty one fail a state check.",
);
process.exitCode = isAsItShouldBe ? 0 : 1;
