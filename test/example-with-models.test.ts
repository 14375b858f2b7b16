import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { folderWith, root, run, soundstage } from "./support/cli.ts";
import { sharedServer } from "./support/shared-server.ts";

test("the example runs with a played user and a judge, and then from its recording with no server", async () => {
  const folder = folderWith();
  cpSync(join(root, "scenarios/order-support"), folder, { recursive: true });
  const server = spawn(process.execPath, ["stand-in-model.js", "0"], { cwd: folder });
  onTestFinished(() => void server.kill());
  const [url = ""] = /http\S+/.exec(String(await once(server.stdout, "data"))) ?? [];
  const key = "sk-live-0123456789abcdef";
  const env = { SOUNDSTAGE_MODEL: "openai/gpt-4.1", OPENAI_BASE_URL: url, OPENAI_API_KEY: key };

  const live = await run(folder, ["--models", "record", "--trials", "2"], { env });
  const { transcript, tool_calls, usage, own_usage } = live.of("cancels_an_order");
  expect(live.report.summary).toMatchObject({ passed: 2 });
  expect(transcript.slice(-2).map(({ content }) => content)).toEqual(["Yes, go ahead.", "Order A-17 is cancelled."]);
  expect(tool_calls.map(({ name }) => name)).toEqual(["find_order", "elastic.get", "cancel_order", "elastic.update"]);
  expect([usage?.model_calls, own_usage?.model_calls]).toEqual([4, 4]);
  const recording = join(folder, "recordings/cancels_an_order/2.json");
  expect(readFileSync(recording, "utf8") + live.stdout).not.toContain(key);

  server.kill();
  await once(server, "exit");
  // The agent's prompt has the time in it, and each trial has a recording of its own.
  writeFileSync(recording, readFileSync(recording, "utf8").replaceAll("Order A-17 is cancelled.", "It is done."));
  const replayed = await run(folder, ["--models", "replay", "--trials", "3"]);
  const [first, second, third] = replayed.report.simulations;
  expect(first).toMatchObject({ status: "passed", transcript, tool_calls });
  expect([second?.status, second?.transcript.at(-1)?.content]).toEqual(["passed", "It is done."]);
  expect(third).toMatchObject({ status: "errored", error: expect.stringContaining("recording") });

  const agent = join(folder, "agent.js");
  writeFileSync(agent, readFileSync(agent, "utf8").replace("a shop's support agent", "a pirate"));
  const missed = await soundstage(["run", folder, "--models", "replay"]);
  expect(missed.status).toBe(3);
  expect(missed.stdout).toMatch(/recorded: .*a shop's support agent.*\n.*sent: .*a pirate/);

  const refused = await soundstage(["run", folder], await sharedServer());
  expect([refused.status, refused.stdout]).toEqual([2, ""]);
  expect(refused.stderr).toContain("set SOUNDSTAGE_MODEL");
}, 120_000);
