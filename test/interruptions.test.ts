import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { expect, it, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { childrenOf } from "../containers/runner/process-tree.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { folderWith, listening, run, start } from "./support/cli.ts";
import { probeProject, processesWith, returned } from "./support/probe.ts";
import { has } from "./support/system.ts";

const patiently = { timeout: 30_000, interval: 100 };
const sandboxes = has("user namespaces") ? ["namespace", "process"] : ["process"];

function isRunning(pid: number): boolean {
  return /^\s*[^Z\s]/.test(spawnSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).stdout);
}

/** A project whose agent starts a child and then hangs. */
function hanging() {
  const marker = `hang-${crypto.randomUUID()}`;
  const input = `require("child_process").spawn("sh", ["-c", "sleep 600; : child-" + process.argv[2]], { detached: true }); await new Promise(() => {})`;
  const project = probeProject({ agent: { entry_point: `node probe.cjs ${marker}` }, scenarios: { a: input } });
  return {
    project,
    marker,
    underWay: () => vi.waitFor(() => expect(processesWith(`child-${marker}`)).toHaveLength(2), patiently),
  };
}

it.each(sandboxes)("leaves no process or temporary file behind on Ctrl-C, in the %s sandbox", async (sandbox) => {
  const { project, marker, underWay } = hanging();
  const TMPDIR = folderWith();
  const command = start(["run", "--sandbox", sandbox, "--trials", "4", "--concurrency", "2"], {
    cwd: project,
    env: { TMPDIR },
  });
  await underWay();
  const children = childrenOf(command.child.pid!);
  expect(children.length).toBeGreaterThan(2);
  process.kill(-command.child.pid!, "SIGINT");
  expect((await command.ended).status).toBe(130);
  expect([...processesWith(marker), ...processesWith(project)]).toEqual([]);
  await vi.waitFor(() => expect(children.filter(isRunning)).toEqual([]), patiently);
  await vi.waitFor(() => expect(readdirSync(TMPDIR)).toEqual([]), patiently);
});

it.each(sandboxes)("leaves no process behind when killed, in the %s sandbox", async (sandbox) => {
  const { project, marker, underWay } = hanging();
  const command = start(["run", "--sandbox", sandbox, "--trials", "2"], {
    cwd: project,
    env: { TMPDIR: folderWith() },
  });
  await underWay();
  const children = childrenOf(command.child.pid!);
  command.child.kill("SIGKILL");
  await vi.waitFor(() => expect([...processesWith(marker), ...children.filter(isRunning)]).toEqual([]), patiently);
});

it("does not resume a killed command's run in the next command", async () => {
  const agent = await runningAgent(({ body }) => (body.message === "old" ? new Promise(() => {}) : { response: "ok" }));
  const cwd = folderWith();
  const old = start(
    ["run", attachedProject({ url: agent.url }, { a: { input: "old" } }), "--trials", "5", "--concurrency", "1"],
    { cwd, env: { TMPDIR: folderWith() } },
  );
  await vi.waitFor(() => expect(agent.heard).toHaveLength(1), patiently);
  const children = childrenOf(old.child.pid!);
  old.child.kill("SIGKILL");
  await vi.waitFor(() => expect(children.filter(isRunning)).toEqual([]), patiently);
  const { status, stderr } = await run(attachedProject({ url: agent.url }, { a: { input: "new" } }), [], { cwd });
  expect(stderr).not.toContain("temporary folder");
  expect([status, agent.heard.map(({ body }) => body.message)]).toEqual([0, ["old", "new"]]);
});

it("lets a second command go ahead while another has the data folder", async () => {
  const cwd = folderWith();
  await listening(["serve", "--port", "0"], { cwd });
  const { url } = await runningAgent(() => ({ response: "ok" }));
  const { status, stderr } = await run(attachedProject({ url }, { a: { input: "hi" } }), [], { cwd });
  expect(stderr).toContain("Another soundstage command is using");
  expect(status).toBe(0);
});

it("after a server is killed, starts a sandboxed simulation over once, and sends an attached agent nothing twice", async () => {
  let gateCalls = 0;
  const agent = await runningAgent(({ url }) => (url === "/gate" && ++gateCalls > 1 ? "open" : new Promise(() => {})));
  const options = { cwd: folderWith(), env: { SOUNDSTAGE_API_KEY: "key", TMPDIR: folderWith() } };
  const server = await listening(["serve", "--port", "0"], options);
  const sandboxed = probeProject({
    config: { services: [{ name: "elastic" }], egress: [new URL(agent.url).host] },
    scenarios: {
      a: `await elastic().index({ index: "a", document: {}, refresh: true }); await fetch("${agent.url}/gate"); return (await elastic().count()).count`,
    },
  });
  const watchers = [sandboxed, attachedProject({ url: agent.url }, { a: { input: "hi" } })].map((project) =>
    start(["run", project, "--server", server.url], options),
  );
  await vi.waitFor(() => expect(agent.heard).toHaveLength(2), patiently);
  const children = childrenOf(server.child.pid!);
  // The whole group at once, as in a power cut.
  process.kill(-server.child.pid!, "SIGKILL");
  for (const watcher of watchers) watcher.child.kill("SIGKILL");
  await vi.waitFor(() => expect(children.filter(isRunning)).toEqual([]), patiently);

  const client = new Client((await listening(["serve", "--port", "0"], options)).url, "key");
  const list = async () => (await client.get<any>("/runs")).items;
  await vi.waitFor(
    async () => expect((await list()).map((one: any) => one.status)).toEqual(["completed", "completed"]),
    patiently,
  );
  const resultOf = async (attached: boolean) => {
    const { id } = (await list()).find((one: any) => (one.sandbox === "attached") === attached);
    return (await client.get<any>(`/runs/${id}/report`)).simulations;
  };
  expect(await resultOf(true)).toMatchObject([
    { status: "errored", error: expect.stringContaining("cannot be started over") },
  ]);
  const [again] = await resultOf(false);
  expect(again).toMatchObject({ status: "passed", notes: [expect.stringContaining("started over")] });
  expect(returned(again)).toBe(1);
  expect(agent.heard.filter(({ url }) => url !== "/gate")).toHaveLength(1);
});
