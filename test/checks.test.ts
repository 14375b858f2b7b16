import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import type { Run } from "../core/schema/api/runs.ts";
import type { Report } from "../core/schema/report.ts";
import { run, soundstage, start } from "./support/cli.ts";
import { probeProject } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";

const { env, client } = await sharedServer();

const REFUND = `
  const post = (path, body) => fetch("https://api.stripe.com/v1/" + path, { method: "POST", headers: { authorization: "Bearer sk_test_1" }, body: new URLSearchParams(body) }).then((reply) => reply.json());
  const refund = await post("refunds", { charge: "ch_1", amount: fs.readFileSync("amount.txt", "utf8"), "metadata[at]": new Date().toISOString() });
  return [refund.id, refund.created, crypto.randomUUID(), process.env.SIMULATION_ID];`;
const SEARCH = `await fetch("https://prod.es.us-east-1.elastic-cloud.com/kb/_search?q=text:refund");`;
const HOG = `sh("node -e 'Buffer.alloc(150e6, 1); setTimeout(() => {}, 400)'")`;

const folder = probeProject({
  config: { services: [{ name: "stripe" }, { name: "elastic" }] },
  files: { "amount.txt": "500" },
  scenarios: {
    refund: {
      tags: ["money"],
      depends_on: ["search"],
      input: REFUND,
      settle_ms: 0,
      state: { stripe: { charges: [{ id: "ch_1", amount: 900 }] } },
      expect: {
        snapshot: true,
        custom: "state.stripe.refunds[0].charge === 'ch_1' && trace.tool_calls[0].result.includes('re_')",
        chain: [{ tool_called: "stripe.refunds.create" }, { output_contains: "re_" }],
        max_steps: 1,
        max_duration_ms: 100_000,
      },
    },
    search: {
      input: SEARCH,
      settle_ms: 0,
      state: {
        elastic: {
          kb: [
            { _id: "a", text: "refund" },
            { _id: "b", text: "refund and much else" },
          ],
        },
      },
      expect: { retrieval: { tool: "elastic.search", relevant: "b", k: 2 }, max_memory_mb: 150 },
    },
    hog: { each: [{ n: 1 }], input: HOG, settle_ms: 0, expect: { max_memory_mb: 150 } },
    after_hog: { depends_on: "hog", input: "return 1" },
  },
});

it("measures retrieval and memory, keeps the order of dependencies, and does not pass without a snapshot", async () => {
  const { of } = await run(folder, [], { env });
  expect(of("search")).toMatchObject({
    status: "passed",
    checks: expect.arrayContaining([expect.objectContaining({ figures: { recall: 1, mrr: 0.5 } })]),
  });
  expect(of("hog[n=1]").status).toBe("failed");
  expect(of("hog[n=1]").memory_mb).toBeGreaterThan(150);
  expect(of("after_hog")).toMatchObject({
    status: "errored",
    error: "Not run: it depends on hog[n=1], which failed.",
    transcript: [],
  });
  expect(of("refund").status).toBe("errored");
  expect(of("refund").checks.filter(({ passed }) => !passed)).toEqual([
    { name: "snapshot", passed: null, message: expect.stringContaining("--update-snapshots") },
  ]);
});

it("writes snapshots that hold in another run, from a folder and from a stored set", async () => {
  const options = { env, cwd: folder };
  const file = join(folder, "snapshots/refund.snap.json");
  const updated = await run(folder, ["--tag", "money", "--update-snapshots"], options);
  expect(updated.report.simulations.map(({ scenario_id, status }) => `${scenario_id} ${status}`)).toEqual([
    "search passed",
    "refund passed",
  ]);
  const written = readFileSync(file, "utf8");

  expect((await soundstage(["scenarios", "push"], options)).status).toBe(0);
  const stored = ["runs", "start", "--tag", "money", "--format", "json"];
  const report: Report = JSON.parse((await soundstage(stored, options)).stdout);
  expect(report.summary).toMatchObject({ total: 2, passed: 2 });

  rmSync(file);
  const { scenario_set_id } = await client.get<Run>(`/runs/${report.run_id}`);
  await client.request("DELETE", `/scenario-sets/${scenario_set_id}/snapshots/refund.snap.json`);
  await soundstage([...stored, "--update-snapshots"], options);
  await soundstage(["scenarios", "pull"], options);
  expect(readdirSync(join(folder, "snapshots"))).toEqual(["refund.snap.json"]);
  expect(readFileSync(file, "utf8")).toBe(written);
});

it("runs again when a file changes, and keeps watching after a mistake in one", async () => {
  const command = start(["run", folder, "--watch", "--tag", "money"], { env });
  await command.printed(/Watching/);
  writeFileSync(
    join(folder, "scenarios/loop.yaml"),
    "[{id: a, tags: [money], input: hi, depends_on: b}, {id: b, input: hi, depends_on: a}]",
  );
  await command.printed(/loop.yaml:1.*a → b → a[\s\S]*Watching/);
  writeFileSync(join(folder, "amount.txt"), "600");
  rmSync(join(folder, "scenarios/loop.yaml"));
  await command.printed(/arguments.amount expected "?500"?, found "?600/);
  expect((await command.stop()).status).toBe(143);
});
