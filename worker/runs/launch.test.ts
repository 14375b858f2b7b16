import { env } from "cloudflare:workers";
import { expect, it, onTestFinished } from "vitest";
import { LIMITS } from "../../core/schema/limits.ts";
import { saveEnvironment } from "../db/environments.ts";
import { migrate } from "../db/migrate.ts";
import { closeRun } from "../db/runs.ts";
import type { Env } from "../env.ts";
import { type Launch, launch, requireRoom } from "./launch.ts";

it("refuses a run while too many have not ended", async () => {
  await migrate(env.DB);
  const { id } = await saveEnvironment(env, "crowded");
  onTestFinished(async () => void (await env.DB.exec("DELETE FROM environments")));
  await env.DB.prepare(
    `WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?)
    INSERT INTO runs (id, environment_id, environment_name, trigger, status, sandbox, seed, trials, concurrency, total, created_at)
    SELECT 'run_' || n, ?, '', 'manual', 'running', '', '', 1, 1, 1, '' FROM numbers`,
  )
    .bind(LIMITS.unfinishedRuns.most, id)
    .run();
  const platform = env as unknown as Env;
  await expect(launch(platform, {} as Launch)).rejects.toMatchObject({ code: "rate_limited" });
  await closeRun(env, "run_1", "completed");
  await expect(requireRoom(platform)).resolves.toBeUndefined();
});
