import { expect, test } from "vitest";
import { openPage, press, signIn } from "./support/browser.ts";
import { run, soundstage } from "./support/cli.ts";
import { probeProject } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";
import { has } from "./support/system.ts";

const { url, env } = await sharedServer();
const sound = { input: "return 1", settle_ms: 0, expect: { output_contains: "1" } };
const doubtful = { ...sound, faults: [{ tool: "stripe.refunds.create", type: "error" }] };
const wrong = { ...sound, expect: { output_contains: "refunded" } };
const project = (scenarios: Record<string, any>) => probeProject({ scenarios, config: { services: ["stripe"] } });

const cli = (...args: string[]) => soundstage([...args, "--server", url], { env });

test.runIf(has("chromium"))("the terminal and the console show a warning and a changed verdict", async () => {
  const { report, of } = await run(project({ sound, doubtful, wrong }), ["--server", url], { env });
  const [warning = ""] = of("doubtful").warnings ?? [];
  await cli("review", "edit", of("wrong").id, "passed");
  const { stdout } = await cli("runs", "show", report.run_id);
  expect(stdout.split(warning)).toHaveLength(2);
  expect(stdout).toContain("3 passed, 0 failed, 0 errored (1 changed by a person, 1 with warnings)");

  const page = await signIn(await openPage(url), env.SOUNDSTAGE_API_KEY);
  await page.goto(`/runs/${report.run_id}`);
  expect(await page.locator("#warnings").innerText()).toContain(warning);
  await page.getByRole("link", { name: "wrong, trial 1: passed, changed by a person" }).click();
  await page.getByText("changed the verdict from failed to passed").waitFor();
  await page.goto(`/simulations/${of("doubtful").id}`);
  expect((await page.locator("main").innerText()).split(warning)).toHaveLength(2);
});

test.runIf(has("chromium"))("no simulation with a warning passes, wherever a strict run starts", async () => {
  const folder = project({ sound, doubtful });
  const { of } = await run(folder, ["--server", url, "--env", "strict", "--strict"], { env });
  expect([of("sound").status, of("doubtful").status]).toEqual(["passed", "errored"]);

  await cli("env", "push", folder, "--env", "strict");
  const plan = ["--env", "strict", "--strict"];
  await cli("schedules", "create", "strict-nightly", "--cron", "0 6 * * *", "--paused", ...plan);
  expect((await cli("webhooks", "create", "strict-hook", ...plan)).stdout).toContain("on strict, strict");
  for (const args of [
    ["runs", "start", ...plan],
    ["schedules", "run", "strict-nightly"],
  ])
    expect((await cli(...args)).stdout).toContain("1 passed, 0 failed, 1 errored");

  const page = await signIn(await openPage(url), env.SOUNDSTAGE_API_KEY);
  await page.goto("/runs/new?environment_id=strict&scenario_set_id=strict");
  await page.getByLabel("Strict: a pass").check();
  await press(page, "Start run");
  await page.getByRole("link", { name: "doubtful, trial 1: errored, with warnings" }).waitFor();
});
