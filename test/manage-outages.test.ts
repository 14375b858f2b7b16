import { connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { listening, soundstage } from "./support/cli.ts";
import { sharedServer } from "./support/shared-server.ts";

const env = { SOUNDSTAGE_API_KEY: "key" };
const patiently = { timeout: 30_000 };

it("leaves an interrupted run for `serve` to resume, and waits for a run of its own", async () => {
  let hangs = true;
  const agent = await runningAgent(({ body }) =>
    hangs && body.message === "old" ? new Promise(() => {}) : { response: "ok" },
  );
  const cwd = attachedProject(
    { url: agent.url },
    { old: { input: "old", tags: ["old"] }, new: { input: "new", tags: ["new"] } },
  );
  const cli = (line: string) => soundstage(line.split(" "), { cwd });
  const server = await listening(["serve", "--port", "0"], { cwd, env });
  await cli("env push");
  const { id } = JSON.parse(
    (await cli("runs start --tag old --trials 3 --concurrency 1 --no-wait --format json")).stdout,
  );
  await vi.waitFor(() => expect(agent.heard).toHaveLength(1), patiently);
  await server.stop();
  hangs = false;

  // Two at once, so that one has to wait for the folder.
  const [own, watched] = await Promise.all([cli("runs start --tag new --no-wait"), cli(`runs watch ${id}`)]);
  expect(own).toMatchObject({ status: 0, stdout: expect.stringContaining("1 passed") });
  expect(watched).toMatchObject({ status: 3, stderr: expect.stringContaining("was interrupted") });
  expect(agent.heard.map(({ body }) => body.message)).toEqual(["old", "new"]);

  const client = new Client((await listening(["serve", "--port", "0"], { cwd, env })).url, "key");
  await vi.waitFor(
    async () => expect(await client.get(`/runs/${id}`)).toMatchObject({ status: "completed", passed: 2 }),
    patiently,
  );
});

it("rides out a dropped connection, and exits 3 when the server stays away", async () => {
  const server = await sharedServer();
  const sockets = new Set<Socket>();
  const relay = createServer((near) => {
    const far = connect(Number(new URL(server.url).port), "127.0.0.1");
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  await new Promise<void>((resolve) => relay.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void relay.close());
  const through = `http://127.0.0.1:${(relay.address() as any).port}`;
  const agent = await runningAgent(async ({ body }) => {
    await sleep(500);
    if (body.message === "for good") relay.close();
    for (const socket of sockets) socket.destroy();
    return { response: "ok" };
  });
  const run = (input: string) =>
    soundstage(["run", attachedProject({ url: agent.url }, { a: { input } }), "--server", through], {
      env: server.env,
    });

  expect((await run("briefly")).status).toBe(0);
  expect(await run("for good")).toMatchObject({
    status: 3,
    stdout: "",
    stderr: expect.stringMatching(/runs watch run_\w+/),
  });
  expect(await run("never sent")).toMatchObject({ status: 3, stderr: expect.stringContaining("cannot be reached") });
});
