import { describe, expect, it } from "vitest";
import type { SimulationResult } from "../../core/schema/report.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { call, model, reply, user } from "../../test/worker/evidence.ts";
import { pagesOf, storage, withEmptyDatabase } from "../../test/worker/storage.ts";
import { deleteBaseline, findBaseline, listBaselines, saveBaseline } from "./baselines.ts";
import { database, deleteFiles, newId } from "./database.ts";
import { saveEnvironment } from "./environments.ts";
import { ImportedTraces, PART, tracesKey } from "./imported-traces.ts";
import { keepMedia } from "./media.ts";
import { agreementOf, listReviews, openReviews } from "./reviews.ts";
import { runMeans } from "./run-means.ts";
import * as stored from "./runs.ts";
import { getSnapshots, putSnapshots } from "./snapshots.ts";
import { storedTrace } from "./stored-trace.ts";
import { runs } from "./tables/core.ts";
import { searchTraces } from "./trace-texts.ts";

withEmptyDatabase();

type Trial = Partial<SimulationResult> & { trace?: TraceEvent[] };

const idOf = (runId: string, position: number) => `${runId.replace("run", "sim")}_${position}`;

function save(run_id: string, trials: Trial[]): Promise<void> {
  const blank = {
    run_id,
    scenario_id: "a",
    trial: 1,
    status: "passed",
    duration_ms: 5,
    transcript: [],
    tool_calls: [],
  };
  return stored.saveResults(
    storage,
    trials.map(({ trace = [], ...more }, position) => {
      const result = { ...blank, id: idOf(run_id, position), ...more } as SimulationResult;
      return { position, trace, result };
    }),
  );
}

async function runWith(trials: Trial[], environment = "shop"): Promise<string> {
  const [id, { id: environment_id }] = [newId("run"), await saveEnvironment(storage, environment)];
  const fixed = { environment_name: environment, sandbox: "namespace", seed: "1", trials: 2, concurrency: 1 };
  await database(storage)
    .insert(runs)
    .values({ id, environment_id, trigger: "manual", status: "running", total: trials.length, ...fixed });
  await save(id, trials);
  return id;
}

const said = (content: string) => [{ role: "user" as const, content }];
const LARGE = said("é".repeat(1_100_000));

describe("a run", () => {
  it("has its verdicts counted while it runs, and keeps the counts when it ends", async () => {
    const id = await runWith([{}, {}, { status: "failed" }, { status: "errored" }]);
    const counts = { passed: 2, failed: 1, errored: 1 };
    expect(await stored.getRun(storage, id)).toMatchObject(counts);
    expect(await stored.unfinishedRuns(storage)).toEqual([id]);
    await stored.closeRun(storage, id, "cancelled");
    expect(await stored.requireRun(storage, id)).toMatchObject({ ...counts, status: "cancelled" });
    expect(await stored.unfinishedRuns(storage)).toEqual([]);
  });

  it("is listed newest first, within its environment", async () => {
    const [a, , b, c] = [await runWith([]), await runWith([], "other"), await runWith([]), await runWith([])];
    const { environment_id } = await stored.requireRun(storage, a);
    const pages = await pagesOf((query) => stored.listRuns(storage, { ...query, environment_id }));
    expect(pages.map((page) => page.map(({ id }) => id))).toEqual([[c, b], [a]]);
  });

  it("has a scenario pass wholly only when every trial has", async () => {
    const [b, c] = [{ scenario_id: "b" }, { scenario_id: "c" }];
    const id = await runWith([{}, {}, b, { ...b, status: "errored" }, c]);
    expect(await stored.whollyPassed(storage, await stored.requireRun(storage, id))).toEqual(["a"]);
  });

  it("has means that leave out errored trials, and figures that were not seen", async () => {
    const id = await runWith([
      { latency_ms: 10, transcript: said("hi"), tool_calls: [{ name: "a", arguments: {} }] },
      { status: "failed", latency_ms: 30, unseen: ["calls", "messages"] },
      { status: "errored", latency_ms: 9000 },
    ]);
    expect(await runMeans(storage, await stored.requireRun(storage, id))).toMatchObject({
      ...{ pass_rate: 0.5, latency_ms: 20, turns: 1, tool_calls: 1 },
      cost_usd: null,
    });
  });

  it("is a baseline until another takes the name, or it is deleted", async () => {
    const [first, second] = [await runWith([]), await runWith([])];
    for (const name of ["main", "b", "a"]) await saveBaseline(storage, name, first);
    await saveBaseline(storage, "main", second);
    await deleteBaseline(storage, "b");
    expect(await pagesOf((query) => listBaselines(storage, query), 1)).toMatchObject([
      [{ name: "a", run_id: first }],
      [{ name: "main", run_id: second }],
    ]);
    await storage.DB.prepare("DELETE FROM runs WHERE id = ?").bind(second).run();
    expect(await findBaseline(storage, "main")).toBeUndefined();
  });

  it("has all its files under one prefix, which frees them and no other run's", async () => {
    const [id, other] = [await runWith([{ transcript: LARGE }]), await runWith([])];
    const snapshots = { a: { tool_calls: [], replies: ["hi"], changes: [] } };
    for (const run of [id, other]) await putSnapshots(storage, run, snapshots);
    await keepMedia(storage.FILES, idOf(id, 0), "audio", new Uint8Array(1));
    const files = async () => (await storage.FILES.list()).objects.filter(({ key }) => key.includes(id.slice(4)));
    expect(await files()).toHaveLength(3);
    await deleteFiles(storage, `runs/${id}/`);
    expect([await files(), await getSnapshots(storage, id), await getSnapshots(storage, other)]).toEqual([
      [],
      {},
      snapshots,
    ]);
  });
});

describe("a result", () => {
  it("is paged in the order of its trials, past the tenth, and by verdict", async () => {
    const id = await runWith(
      Array.from({ length: 13 }, (_, trial) => ({ trial, status: trial % 2 ? "failed" : "passed" })),
    );
    const pages = await pagesOf((query) => stored.listResults(storage, id, { ...query, status: "passed" }), 3);
    expect(pages.map((page) => page.map(({ trial }) => trial))).toEqual([[0, 2, 4], [6, 8, 10], [12]]);
  });

  it.each([
    ["fits a row", said("hi")],
    ["is too large for a row", LARGE],
  ])("that %s stays the first one saved", async (_, transcript) => {
    const id = await runWith([{ status: "failed", transcript }]);
    await save(id, [{ status: "passed", transcript }]);
    const result = await stored.getResult(storage, idOf(id, 0));
    expect([result.status, (await stored.findBrief(storage, result.id))?.status]).toEqual(["failed", "failed"]);
    expect(result.transcript[0]?.content === transcript[0]?.content).toBe(true);
  });

  it("that a person changes moves the run's counts, the queue and the agreement", async () => {
    const review = { state: "pending", judge: "passed", original: { status: "passed" }, decisions: [] } as any;
    const id = await runWith([{ review }, { review }, { review }, {}]);
    await stored.closeRun(storage, id, "completed");
    for (const [position, status] of (["failed", "passed"] as const).entries()) {
      const result = await stored.getResult(storage, idOf(id, position));
      await stored.replaceResult(storage, { ...result, status, review: { ...review, state: "edited" } }, status);
    }
    expect(await stored.requireRun(storage, id)).toMatchObject({ passed: 3, failed: 1 });
    expect(await openReviews(storage, id)).toEqual([idOf(id, 2)]);
    const listed = async (state: any) =>
      (await pagesOf((query) => listReviews(storage, { ...query, state }), 1)).flat().map((one) => one.simulation_id);
    expect([await listed("pending"), await listed("decided")]).toEqual([[idOf(id, 2)], [idOf(id, 1), idOf(id, 0)]]);
    expect(await agreementOf(storage, id)).toMatchObject({ pending: 1, compared: 2, rate: 0.5, judge_too_lenient: 1 });
  });
});

describe("a trace", () => {
  it.each<[string, number[]]>([
    ["ÉMILE", [0]],
    ['"100% sure"', [1]],
    ["%", [1]],
    ["_", [2, 0]],
    ["émile re_7", [0]],
    ["émile sure", []],
    ["find_order", [2]],
  ])("is found by %s", async (q, positions) => {
    const id = await runWith([
      { trace: [user("I am Émile"), call("stripe.refunds.create", {}, { id: "re_7" })] },
      { trace: [reply("\0\ud800 100% sure")] },
      { trace: [model({ tool_calls: [{ name: "find_order", arguments: {} }] as never })] },
    ]);
    const hits = (await pagesOf((query) => searchTraces(storage, { ...query, q }), 1)).flat();
    expect(hits.map((hit) => hit.id)).toEqual(positions.map((position) => idOf(id, position)));
  });

  it("of an import is read from its own part", async () => {
    const id = newId("run");
    await storage.FILES.put(tracesKey(id, 1), JSON.stringify([[user("a")], [user("b")]]));
    const traces = new ImportedTraces(storage);
    expect([await traces.of(idOf(id, PART + 1)), await traces.of(idOf(id, 1))]).toEqual([[user("b")], undefined]);
  });

  it("is asked for again when its object is reset under the call", async () => {
    let calls = 0;
    const trace = async () => (calls++ === 0 ? Promise.reject(new Error("reset")) : new Blob(["[]"]).stream());
    expect(await storedTrace({ ...storage, SIMULATION: { getByName: () => ({ trace }) } }, "sim")).toEqual([]);
  });
});
