import { env } from "cloudflare:workers";
import { beforeAll, expect, it } from "vitest";
import { layOutComparison } from "../../core/reports/comparison-layout.ts";
import { DOCUMENTS } from "../../core/reports/documents.ts";
import { layOutReport } from "../../core/reports/report-layout.ts";
import { NotificationInput } from "../../core/schema/api/triggers.ts";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { Decision } from "../../core/schema/review.ts";
import { withMarks } from "../db/caveats.ts";
import { database } from "../db/database.ts";
import { saveEnvironment } from "../db/environments.ts";
import { migrate } from "../db/migrate.ts";
import { announceRun } from "../db/outbox.ts";
import { closeRun, getResult, getRun, listRuns, saveResults } from "../db/runs.ts";
import { runs } from "../db/tables/core.ts";
import { searchTraces } from "../db/trace-texts.ts";
import { recordDecision } from "../review/record.ts";
import { saveNotification } from "../triggers/notifications.ts";
import { sendNotices } from "../triggers/send-notices.ts";
import { comparisonOf } from "./comparison.ts";
import { reportOf } from "./report.ts";
import { allResults } from "./results.ts";
import { trendsOf } from "./trends.ts";

const storage = { ...env, SOUNDSTAGE_ENCRYPTION_KEY: "sealing" };
const WARNING = "The fault never struck.";
const COUNTS = { overridden: 1, warned: 2 };

async function saveRun(id: string, results: Partial<SimulationResult>[]): Promise<void> {
  const environment_id = (await saveEnvironment(storage, "billing")).id;
  const fixed = { environment_name: "billing", sandbox: "process", seed: "1", trials: 1, concurrency: 1 };
  await database(env)
    .insert(runs)
    .values({ id, environment_id, status: "running", trigger: "manual", total: results.length, ...fixed });
  const blank = { run_id: id, title: null, trial: 1, error: null, smoke_test: false, duration_ms: 1 };
  const lists = { transcript: [], tool_calls: [], checks: [], changes: [], notes: [] };
  await saveResults(
    storage,
    results.map((own, position) => ({
      position,
      result: { id: `${id}_${position}`, scenario_id: `s${position}`, status: "passed", ...blank, ...lists, ...own },
      trace: [],
    })),
  );
  await closeRun(storage, id, "completed");
}

async function decide(id: string, action: Decision["action"], status: Decision["status"], by: string | null = "ana") {
  await recordDecision(storage, await getResult(storage, id), { action, status, by, at: "2026-01-01T00:00:00Z" });
}

const render = async (id: string, format: keyof typeof DOCUMENTS) =>
  DOCUMENTS[format].render(layOutReport(await reportOf(storage, id, allResults)));

beforeAll(async () => {
  await migrate(env.DB);
  await saveRun("run_a", [{}, {}, {}]);
  await saveRun("run_b", [{ warnings: [WARNING], notes: [WARNING] }, { warnings: [WARNING] }, { status: "failed" }]);
  await saveRun("run_c", [{ status: "errored", error: `No pass. ${WARNING}`, warnings: [WARNING], notes: [WARNING] }]);
  await decide("run_b_2", "edit", "passed");
  await decide("run_b_2", "confirm", "passed", "ben");
  // None of these is a verdict that a person changed.
  await decide("run_a_0", "confirm", "passed");
  await decide("run_a_1", "edit", "failed");
  await decide("run_a_1", "edit", "passed");
  await decide("run_a_2", "timeout", "failed", null);
});

it.for([
  ["markdown", 1, "A person (ana) changed the verdict from failed to passed."],
  ["html", 1, "A person (ana) changed the verdict from failed to passed."],
  ["junit", 2, "A person (ana) changed the verdict from failed to passed."],
  ["csv", 2, ",failed,ana\r\n"],
  ["badge", 0, "3/3 passed (1 changed by a person, 2 with warnings)"],
] as const)(
  "shows warnings and changed verdicts in %s, and only where there are some",
  async ([format, times, words]) => {
    const page = await render("run_b", format);
    expect(page).toContain(words);
    expect(page.split(WARNING)).toHaveLength(times + 1);
    expect(await render("run_a", format)).not.toMatch(/warning|person|changed/i);
  },
);

it.for(["markdown", "csv"] as const)("shows once in %s a warning that the error quotes", async (format) => {
  expect((await render("run_c", format)).split(WARNING)).toHaveLength(2);
});

it("adds CSV columns after the released ones", async () => {
  const [plain, marked] = await Promise.all(
    ["run_a", "run_b"].map(async (id) => (await render(id, "csv")).split("\r")[0]),
  );
  expect(marked).toBe(`${plain},warnings,original_status,changed_by`);
});

it("counts them alike in the summary, runs, trends and comparisons", async () => {
  const comparison = await comparisonOf(storage, { before: "run_a", after: "run_b" });
  const countsOf = async (id: string) => [
    (await reportOf(storage, id)).summary,
    await getRun(storage, id),
    (await listRuns(storage, { limit: 9 })).items.find((run) => run.id === id),
    (await trendsOf(storage, { limit: 9 })).runs.find((run) => run.id === id),
    id === "run_a" ? comparison.before : comparison.after,
  ];
  for (const counts of await countsOf("run_b")) expect(counts).toMatchObject(COUNTS);
  for (const counts of await countsOf("run_a")) expect(JSON.stringify(counts)).not.toMatch(/overridden|warned/);
  expect(DOCUMENTS.markdown.render(layOutComparison(comparison))).toContain("1/1 passed (1 changed by a person)");
});

it("marks single simulations in progress and in a search", async () => {
  const marked = [
    { id: "run_b_0", warned: true },
    { id: "run_b_2", overridden: true },
  ];
  expect(
    await withMarks(
      storage,
      "run_b",
      marked.map(({ id }) => ({ id })),
    ),
  ).toEqual(marked);
  const { items } = await searchTraces(storage, { q: "", limit: 9, run_id: "run_b" });
  expect(items.map(({ overridden, warned }) => [overridden, warned])).toEqual([
    [true, false],
    [false, true],
    [false, true],
  ]);
});

it("tells of them in notifications", async () => {
  for (const format of ["json", "slack"]) {
    const input = NotificationInput.parse({ name: format, format, url: `https://receiver.example/${format}` });
    await saveNotification(storage, input, "https://soundstage.example");
  }
  await announceRun(storage, "run_b");
  const sent: Record<string, string> = {};
  await sendNotices(storage, Date.now, async (url, { body }) => {
    sent[url.pathname] = String(body);
    return new Response();
  });
  expect(JSON.parse(sent["/json"] ?? "")).toMatchObject({
    run: COUNTS,
    warnings: [{ message: WARNING, scenario_ids: ["s0", "s1"] }],
  });
  expect(sent["/slack"]).toContain("3 of 3 passed, 1 changed by a person, 2 with warnings.");
  expect(sent["/slack"]).toContain(`Warning: s0, s1: ${WARNING}`);
});
