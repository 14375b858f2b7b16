import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { childrenOf } from "../containers/runner/process-tree.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { folderWith, run, start } from "./support/cli.ts";
import { deploy } from "./support/cloudflare/deployment.ts";
import { pathWithHeadlessShell } from "./support/headless-shell.ts";
import { CHANNEL, commandOf, probeProject, processesWith, returned } from "./support/probe.ts";
import { ownServer, resultsOf, simulate, startRun } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const patiently = { timeout: 30_000, interval: 100 };
const sandboxes = has("user namespaces") ? ["namespace", "process"] : ["process"];

const isRunning = (pid: number): boolean => commandOf(pid) !== "";

const workerdOf = (host: number): number => childrenOf(host).find((pid) => commandOf(pid).includes("workerd serve"))!;

const descendantsOf = (pid: number): number[] => childrenOf(pid).flatMap((child) => [child, ...descendantsOf(child)]);

/** A project whose agent starts a child and then hangs. */
function hanging(later = {}) {
  const marker = `hang-${crypto.randomUUID()}`;
  const input = `require("child_process").spawn("sh", ["-c", "sleep 600; : child-" + process.argv[2]], { detached: true }); await new Promise(() => {})`;
  const project = probeProject({
    agent: { entry_point: `node probe.cjs ${marker}` },
    scenarios: { a: input, ...later },
  });
  return {
    project,
    marker,
    underWay: (count = 2) => vi.waitFor(() => expect(processesWith(`child-${marker}`)).toHaveLength(count), patiently),
  };
}

it.concurrent.each(sandboxes)(
  "leaves no process or temporary file behind on Ctrl-C, in the %s sandbox",
  async (sandbox) => {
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
  },
);

it.each(sandboxes)("leaves nothing that it started behind when killed, in the %s sandbox", async (sandbox) => {
  const marker = `hang-${crypto.randomUUID()}`;
  const browses = has("chromium");
  const channel = browses ? { type: "browser-use", url: "http://localhost:8008/" } : CHANNEL;
  const agent = `require("http").createServer(() => require("child_process").spawn("sh", ["-c", "sleep 600; : child-${marker}"], { detached: true })).listen(process.env.PORT)`;
  const project = probeProject({
    config: { services: [{ name: "postgres" }], egress: "deny", actor: { channels: [channel] } },
    files: { "probe.cjs": agent },
    scenarios: { a: "hi" },
  });
  // The whole browser has helpers that leave its process group, which matters only where no namespace ends them.
  const env = { TMPDIR: folderWith(), ...(sandbox === "namespace" && { PATH: pathWithHeadlessShell() }) };
  const command = start(["run", "--sandbox", sandbox], { cwd: project, env });
  await vi.waitFor(() => expect(processesWith(marker)).not.toEqual([]), { ...patiently, timeout: 90_000 });
  const family = descendantsOf(command.child.pid!);
  const programs = family.map(commandOf).join("\n");
  for (const program of ["postgres -D", "workerd serve", "probe.cjs", ...(browses ? ["chromium"] : [])])
    expect(programs).toContain(program);
  command.child.kill("SIGKILL");
  await vi.waitFor(() => expect([...processesWith(marker), ...family.filter(isRunning).map(commandOf)]).toEqual([]), {
    timeout: 5000,
    interval: 100,
  });
});

it.concurrent.each(sandboxes)(
  "gives no verdict when a runner dies, and goes on with another, in the %s sandbox",
  async (sandbox) => {
    const { project, marker, underWay } = hanging({ b: "return 1" });
    const command = start(["run", "--sandbox", sandbox, "--concurrency", "1", "--format", "json"], { cwd: project });
    await underWay(1);
    const runner = descendantsOf(command.child.pid!).findLast((pid) => /^\S*node .*runner\.mjs/.test(commandOf(pid)));
    process.kill(runner!, "SIGKILL");
    expect(JSON.parse((await command.ended).stdout).simulations).toMatchObject([
      { status: "errored", error: expect.stringContaining("runner died") },
      { status: "passed" },
    ]);
    expect(processesWith(marker)).toEqual([]);
  },
);

it.concurrent.runIf(has("user namespaces"))(
  "has one result a trial, though alarms come twice, D1 writes fail and containers are refused",
  async ({ onTestFinished }) => {
    const deployment = await deploy({ SOUNDSTAGE_API_KEY: "key", SOUNDSTAGE_ENCRYPTION_KEY: "other", FAULTS: "all" });
    onTestFinished(deployment.stop);
    const project = probeProject({ agent: { code_path: "/srv/agent" }, scenarios: { a: "return 1" } });
    const { report } = await simulate(project, { trials: 2 }, { client: new Client(deployment.url, "key") });
    expect(report.simulations).toMatchObject([1, 2].map((trial) => ({ trial, status: "passed", notes: [] })));
    expect(await (await fetch(`${deployment.url}/struck`)).json()).toEqual(
      expect.arrayContaining([
        expect.stringContaining("no container instance"),
        expect.stringContaining("too many containers"),
        'insert into "simulations"',
        'update "runs"',
      ]),
    );
    // One to install in, and one for each trial.
    expect([deployment.started.length, deployment.alive()]).toEqual([3, 0]);
    const stored = async () => (await fetch(`${deployment.url}/container-storage`)).json();
    expect(await stored()).toEqual([[], [], []]);
    // Asking has woken the objects, and the library answers every waking with an alarm a second later.
    await sleep(2500);
    expect(await stored()).toEqual([[], [], []]);
  },
);

it.concurrent("does not resume a killed command's run in the next command", async () => {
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

describe("a server", () => {
  const options = { cwd: folderWith(), env: { TMPDIR: folderWith() } };
  let serving: ReturnType<typeof ownServer> | undefined;

  /** The `serve` that has this data folder. The one that replaces a killed one goes on to the next test. */
  function serve(): ReturnType<typeof ownServer> {
    serving ??= ownServer([], options);
    return serving;
  }

  /** Kills the server's own process or its whole group, and waits until nothing that it started is left. */
  async function kill(what: "process" | "group"): Promise<void> {
    const pid = (await serve()).child.pid!;
    serving = undefined;
    const children = childrenOf(pid);
    // workerd is in a group of its own and dies a moment later. In a power cut it would not see the host go first.
    if (what === "group") process.kill(workerdOf(pid), "SIGSTOP");
    process.kill(what === "group" ? -pid : pid, "SIGKILL");
    await vi.waitFor(() => expect(children.filter(isRunning)).toEqual([]), patiently);
  }

  it("finishes its run after being killed, with one result a trial, and keeps those that it had shown", async () => {
    let room = 30;
    const agent = await runningAgent(() => (room-- > 0 ? { response: "ok" } : new Promise(() => {})));
    let { client } = await serve();
    const { id } = await startRun(client, attachedProject({ url: agent.url }, { a: { input: "hi" } }), { trials: 60 });
    const { finished: shown } = await client.get<any>(`/runs/${id}/progress`, { after: 8 });
    await kill("process");
    room = 60;

    ({ client } = await serve());
    // A run asks after its simulations every 30 s anyway, so this shows that the server resumed it.
    const soon = { timeout: 20_000, interval: 100 };
    await vi.waitFor(async () => expect(await client.get(`/runs/${id}`)).toMatchObject({ status: "completed" }), soon);
    const { simulations } = await client.get<any>(`/runs/${id}/report`);
    expect(simulations.map(({ trial }: any) => trial)).toEqual(Array.from({ length: 60 }, (_, at) => at + 1));
    expect(simulations).toEqual(expect.arrayContaining(shown.map((brief: object) => expect.objectContaining(brief))));
    expect(agent.heard.length).toBeLessThanOrEqual(60);
  });

  it("starts a sandboxed simulation over once after being killed, and sends an attached agent nothing twice", async () => {
    let gateCalls = 0;
    const agent = await runningAgent(({ url }) =>
      url === "/gate" && ++gateCalls > 1 ? "open" : new Promise(() => {}),
    );
    const project = probeProject({
      config: { services: [{ name: "elastic" }], egress: [new URL(agent.url).host] },
      scenarios: {
        a: `await elastic().index({ index: "a", document: {}, refresh: true }); await fetch("${agent.url}/gate"); return (await elastic().count()).count`,
      },
    });
    let { client } = await serve();
    const sandboxed = await startRun(client, project);
    const attached = await startRun(client, attachedProject({ url: agent.url }, { a: { input: "hi" } }));
    await vi.waitFor(() => expect(agent.heard).toHaveLength(2), patiently);
    // The whole group at once, as in a power cut.
    await kill("group");

    ({ client } = await serve());
    for (const { id } of [sandboxed, attached])
      await vi.waitFor(
        async () => expect(await client.get(`/runs/${id}`)).toMatchObject({ status: "completed" }),
        patiently,
      );
    expect((await resultsOf(client, attached)).report.simulations).toMatchObject([
      { status: "errored", error: expect.stringContaining("cannot be started over") },
    ]);
    const again = (await resultsOf(client, sandboxed)).of("a");
    expect(again).toMatchObject({ status: "passed", notes: [expect.stringContaining("started over")] });
    expect(returned(again)).toBe(1);
    expect(agent.heard.filter(({ url }) => url !== "/gate")).toHaveLength(1);
  });

  it("lets a second command go ahead while it has the data folder", async () => {
    await serve();
    const { url } = await runningAgent(() => ({ response: "ok" }));
    const { status, stderr } = await run(attachedProject({ url }, { a: { input: "hi" } }), [], { cwd: options.cwd });
    expect(stderr).toContain("Another soundstage command is using");
    expect(status).toBe(0);
  });

  it("ends when its workerd has died, and says so", async () => {
    const server = await serve();
    serving = undefined;
    process.kill(workerdOf(server.child.pid!), "SIGKILL");
    expect(await server.ended).toMatchObject({
      status: 3,
      stderr: expect.stringContaining("workerd ended unexpectedly (SIGKILL)"),
    });
  });
});
