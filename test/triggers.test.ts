import { createHmac } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { folderWith, listening, run } from "./support/cli.ts";
import { deploy } from "./support/cloudflare/deployment.ts";

const env = { SOUNDSTAGE_API_KEY: "the-key" };
const dataDir = folderWith();
const plan = { environment_id: "echo <!channel>", scenario_set_id: "orders" };
const project = folderWith({
  "soundstage.yaml": {
    [plan.environment_id]: {
      agent: { entry_point: "node agent.mjs" },
      actor: { channels: [{ type: "http", url: "http://localhost:8008/" }] },
    },
  },
  "agent.mjs": `import { createServer } from "node:http";
    import { json } from "node:stream/consumers";
    createServer(async (q, r) => r.end(JSON.stringify({ response: "got " + (await json(q)).message }))).listen(process.env.PORT);`,
  "scenarios/hello.yaml": { title: "hello", input: "hello" },
});
const ORDER = `title: order
variables: {payload: {order: {id: example}}}
input: "order \${payload.order.id}"
expect: {output_not_contains: bad}`;

let server: Awaited<ReturnType<typeof listening>>;
let client: Client;
async function serve() {
  server = await listening(["serve", "--port", "0", "--data-dir", dataDir], { env });
  client = new Client(server.url, "the-key");
}

const posts: { path: string; headers: IncomingHttpHeaders; body: string }[] = [];
const statuses: Record<string, number> = {};
const receiver = createServer(async (request, response) => {
  const { url: path = "", headers } = request;
  posts.push({ path, headers, body: await text(request) });
  response.writeHead(statuses[path] ?? 200, { location: "/elsewhere" }).end();
});
const receiverUrl = (path: string) => `http://127.0.0.1:${(receiver.address() as AddressInfo).port}${path}`;
const postsTo = (path: string) => posts.filter((post) => post.path === path);

const soon = <Value>(look: () => Value, timeout = 30_000) => vi.waitFor(look, { timeout, interval: 200 });
const list = async (path: string) => (await client.get<any>(path, { limit: 200 })).items as any[];
const sign = (secret: string, body: string) => `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
const storedFiles = () =>
  readdirSync(dataDir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
const order = (id: unknown) => JSON.stringify({ order: { id } });

async function call(hook: { id: string }, body: string | undefined, headers: Record<string, string> = {}) {
  const response = await fetch(`${server.url}/hooks/${hook.id}`, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body,
  });
  return { status: response.status, reply: (await response.json()) as any };
}

async function ended(runId: string) {
  await soon(async () => expect(await client.get(`/runs/${runId}`)).toMatchObject({ status: "completed" }));
  return (await client.get<any>(`/runs/${runId}/report`)).simulations[0];
}

beforeAll(async () => {
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  await serve();
  await client.post("/scenario-sets", { name: "orders", scenarios: [{ name: "order.yaml", source: ORDER }] });
  await client.post("/environments", { name: "clock" });
  expect((await run(project, ["--server", server.url], { env })).status).toBe(0);
});
afterAll(() => void receiver.close().closeAllConnections());

describe("a webhook", () => {
  it("starts a run whose scenario gets the payload as it was sent", async () => {
    const hook = await client.post<any>("/webhooks", { name: "orders", run: plan });
    const { status, reply } = await call(hook, order("${HOME} é"), { authorization: `Bearer ${hook.secret}` });
    expect([status, reply.url]).toEqual([202, `${server.url}/api/v1/runs/${reply.run_id}`]);
    expect((await ended(reply.run_id)).transcript[1].content).toBe("got order ${HOME} é");
    expect(await client.get(`/runs/${reply.run_id}`)).toMatchObject({ trigger: "webhook", trigger_id: hook.id });
  });

  it("lets an entity send the event itself", async () => {
    const agent = await runningAgent(() => ({ response: "seen" }));
    await client.post("/environments", {
      name: "listener",
      target: { actor: { channels: [{ type: "http", url: agent.url }] } },
    });
    const source =
      "{title: event, actors: [{name: Shop, type: entity}], variables: {payload: {}}, script: [{user: '${payload}'}]}";
    await client.post("/scenario-sets", { name: "events", scenarios: [{ name: "event.yaml", source }] });
    const run = { environment_id: "listener", scenario_set_id: "events" };
    const hook = await client.post<any>("/webhooks", { name: "events", run, public: true });
    const event = { action: "opened", total: 4.5, lines: [{ sku: "${a}" }], note: null };
    expect(await ended((await call(hook, JSON.stringify(event))).reply.run_id)).toMatchObject({ status: "passed" });
    expect(agent.heard).toMatchObject([{ body: event }]);
  });

  it("keeps its URL and secret when saved again, and never shows the secret twice", async () => {
    const first = await client.post<any>("/webhooks", { name: "kept", run: plan });
    const again = await client.post<any>("/webhooks", { name: "kept", run: { ...plan, trials: 2 } });
    expect(again).toEqual({ ...first, secret: undefined, run: { ...first.run, trials: 2 } });
    expect(await client.get("/webhooks/kept")).toEqual(again);
    const ping = (secret: string) => call(first, "{}", { authorization: `Bearer ${secret}`, "x-github-event": "ping" });
    expect((await ping(first.secret)).status).toBe(200);
    await client.post("/webhooks", { name: "kept", run: plan, secret: "another secret, chosen" });
    expect([(await ping(first.secret)).status, (await ping("another secret, chosen")).status]).toEqual([401, 200]);
    expect(await list("/webhooks/kept/deliveries")).toEqual([]);
  });

  it("answers an unknown id as it does a wrong secret, whatever the body", async () => {
    const hook = await client.post<any>("/webhooks", { name: "guarded", run: plan });
    const refusal = await call({ id: "hook_none" }, "{}");
    expect(refusal.status).toBe(401);
    for (const target of [hook, { id: "hook_none" }, { id: "guarded" }]) {
      for (const body of ["{}", "{"]) {
        const wrong: Record<string, string>[] = [
          {},
          { authorization: "Bearer the-key" },
          { "x-hub-signature-256": sign("", body) },
          { "x-hub-signature-256": sign("public", body) },
          { "x-hub-signature-256": sign(hook.secret, `${body} `), "x-github-event": "ping" },
        ];
        for (const headers of wrong) expect(await call(target, body, headers)).toEqual(refusal);
      }
    }
    const large = order("x".repeat(1_000_000));
    expect(await call(hook, large, { "x-hub-signature-256": sign("wrong", large) })).toEqual(refusal);
    expect((await call(hook, large, { "x-hub-signature-256": sign(hook.secret, large) })).status).toBe(413);
    expect(await list("/webhooks/guarded/deliveries")).toEqual([]);
  });

  it("starts one run for GitHub's signed form, however often and at once it comes", async () => {
    const hook = await client.post<any>("/webhooks", { name: "github", run: plan });
    const body = new URLSearchParams({ payload: order(7) }).toString();
    const headers = {
      "content-type": "application/x-www-form-urlencoded",
      "x-github-delivery": "d-1",
      "x-hub-signature-256": sign(hook.secret, body),
    };
    const calls = await Promise.all(Array.from({ length: 6 }, () => call(hook, body, headers)));
    const { run_id } = calls[0]?.reply ?? {};
    expect(calls.map(({ status, reply }) => [status, reply.run_id])).toEqual(Array(6).fill([202, run_id]));
    expect(calls.filter(({ reply }) => !reply.repeated)).toHaveLength(1);
    expect((await ended(run_id)).transcript[0].content).toBe("order 7");

    await client.request("DELETE", `/runs/${run_id}`);
    expect((await call(hook, body, headers)).reply).toMatchObject({ run_id, repeated: true });
    expect((await list("/runs")).filter(({ trigger_id }) => trigger_id === hook.id)).toEqual([]);
    expect(await list("/webhooks/github/deliveries")).toMatchObject([{ delivery_id: "d-1", run_id, error: null }]);
  });

  it("says why a delivery started nothing, and takes it again once mended", async () => {
    const hook = await client.post<any>("/webhooks", { name: "open", run: plan, public: true });
    expect(hook.secret).toBeUndefined();
    const headers = { "idempotency-key": "k" };
    expect((await call(hook, "{", headers)).reply.error.message).toMatch(/cannot be read as JSON/);
    expect((await call(hook, "{}", headers)).status).toBe(400);
    expect(await list("/webhooks/open/deliveries")).toMatchObject([
      { run_id: null, error: expect.stringContaining("the payload has no order.id") },
    ]);
    const { reply } = await call(hook, undefined, headers);
    expect((await ended(reply.run_id)).transcript[0].content).toBe("order example");
    expect(await list("/webhooks/open/deliveries")).toMatchObject([{ run_id: reply.run_id, error: null }]);
  });
});

it("keeps why a schedule could not start, retries it, and drops triggers with their environment", async () => {
  const run = { ...plan, environment_id: "clock" };
  await client.post("/schedules", { name: "bare", cron: "@yearly", run, retries: 1, retry_delay_seconds: 0 });
  await client.post("/webhooks", { name: "bare", run });
  await client.post("/notifications", { name: "bare", url: receiverUrl("/bare"), environment_id: "clock" });
  expect(await client.post("/schedules/bare/pause")).toMatchObject({ paused: true, next_firing_at: null });
  const refused = { status: "errored", manual: true, run_id: null, error: expect.stringContaining("no config yet") };
  expect(await client.post("/schedules/bare/run")).toMatchObject(refused);
  await soon(async () =>
    expect(await list("/schedules/bare/attempts")).toMatchObject([2, 1].map((attempt) => ({ ...refused, attempt }))),
  );
  expect(await client.post("/schedules/bare/resume")).toMatchObject({
    next_firing_at: expect.stringMatching(/-01-01T/),
  });

  await client.request("DELETE", "/environments/clock");
  for (const kind of ["schedules", "webhooks", "notifications"])
    await expect(client.get(`/${kind}/bare`)).rejects.toMatchObject({ code: "not_found" });
});

it("posts signed notifications, and keeps runs, keys and unsent notices across a restart", async () => {
  Object.assign(statuses, { "/json/T0PS3CRET": 503, "/moved": 307 });
  const save = (name: string, path: string, more = {}) =>
    client.post<any>("/notifications", { name, url: receiverUrl(path), ...more });
  const { secret } = await save("json", "/json/T0PS3CRET");
  await save("slack", "/slack", { format: "slack", on: "problems" });
  await save("moved", "/moved");
  const { key } = await client.post<any>("/keys", { name: "kept" });
  const hook = await client.post<any>("/webhooks", { name: "noisy", run: plan });
  const auth = { authorization: `Bearer ${hook.secret}`, "x-delivery-id": "before" };
  const good = (await call(hook, order("good"), { authorization: auth.authorization })).reply.run_id;
  const bad = (await call(hook, order("bad"), auth)).reply.run_id;
  expect([await ended(good), await ended(bad)]).toMatchObject([
    { status: "passed", error: null },
    { status: "failed", error: null },
  ]);
  const noticeOf = async (name: string) =>
    (await list(`/notifications/${name}/deliveries`)).find(({ run_id }) => run_id === bad);
  await soon(async () => {
    expect(await client.get(`/runs/${good}`)).toMatchObject({ passed: 1, status: "completed" });
    expect(await noticeOf("json")).toMatchObject({ status: "pending", error: expect.stringMatching(/HTTP 503\.$/) });
    expect(await noticeOf("moved")).toMatchObject({ error: expect.stringContaining("Redirects are not followed") });
    expect(await noticeOf("slack")).toMatchObject({ status: "delivered" });
  });
  const { url } = server;
  expect(postsTo("/elsewhere")).toEqual([]);
  expect(postsTo("/slack").map(({ body }) => JSON.parse(body).text)).toEqual([
    "Run failed: orders on echo &lt;!channel&gt;. 0 of 1 passed, 1 failed.",
  ]);

  await server.stop();
  const stored = storedFiles()
    .map((file) => readFileSync(file, "latin1"))
    .join();
  expect(["noisy", key, secret, hook.secret, "T0PS3CRET"].filter((word) => stored.includes(word))).toEqual(["noisy"]);
  statuses["/json/T0PS3CRET"] = 200;
  await serve();

  expect(await new Client(server.url, key).get(`/runs/${bad}`)).toMatchObject({ status: "completed", failed: 1 });
  expect((await call(hook, order("bad"), auth)).reply).toMatchObject({ run_id: bad, repeated: true });
  await soon(async () => expect(await noticeOf("json")).toMatchObject({ status: "delivered", error: null }), 60_000);
  const tries = postsTo("/json/T0PS3CRET").filter(({ body }) => body.includes(bad));
  expect(tries.length).toBeGreaterThan(1);
  for (const { headers, body } of tries) {
    expect(headers).toMatchObject({
      "x-hub-signature-256": sign(secret, body),
      "x-delivery-id": (await noticeOf("json")).id,
    });
    expect(JSON.parse(body)).toMatchObject({ event: "run.ended", outcome: "failed", url: `${url}/runs/${bad}` });
  }
});

it("counts a missed budget against a run in which every simulation passed", async () => {
  await client.post("/notifications", { name: "slow", url: receiverUrl("/slow"), format: "slack", on: "problems" });
  const start = async (name: string, max: number) => {
    const source = `{title: hello, input: hello, budgets: {turns: {max: ${max}}}}`;
    await client.post("/scenario-sets", { name, scenarios: [{ name: "hello.yaml", source }] });
    const { id } = await client.post<any>("/runs", { ...plan, scenario_set_id: name });
    expect(await ended(id)).toMatchObject({ status: "passed" });
    return client.get<any>(`/runs/${id}`);
  };
  const [roomy, tight] = [await start("roomy", 1), await start("tight", 0.5)];
  expect([roomy.budgets, tight.budgets]).toEqual(["met", "missed"]);
  await soon(() =>
    expect(postsTo("/slow").map(({ body }) => JSON.parse(body).text)).toEqual([
      "Run failed: tight on echo &lt;!channel&gt;. 1 of 1 passed, budget missed.",
    ]),
  );

  // With its only verdict rejected, nothing is left to measure.
  await client.post(`/simulations/${(await ended(roomy.id)).id}/review`, { action: "reject", feedback: "Unfair." });
  expect(await client.get(`/runs/${roomy.id}`)).toMatchObject({ budgets: "undecided" });
});

it("refuses to notify a private address from a deployment", async () => {
  const deployment = await deploy({ ...env, SOUNDSTAGE_ENCRYPTION_KEY: "sealing" });
  onTestFinished(deployment.stop);
  const saving = new Client(deployment.url, "the-key").post("/notifications", { name: "n", url: receiverUrl("/") });
  await expect(saving).rejects.toThrow(/private or link-local/);
});

it("starts a real run for a firing that came due while serve was down, and never from `soundstage run`", async () => {
  const { id } = await client.post<any>("/schedules", { name: "new year", cron: "@yearly", run: plan });
  await server.stop();
  // In place of a wait for the clock, the schedule is set back to its last firing.
  const due_at = `${new Date().getUTCFullYear()}-01-01T00:00:00.000Z`;
  const file = storedFiles().find(
    (file) => /\.sqlite(-wal)?$/.test(file) && readFileSync(file).includes("next_firing_at"),
  );
  const query = (sql: string) => {
    const db = new DatabaseSync(String(file).replace(/-wal$/, ""));
    const rows = db.prepare(sql).all();
    db.close();
    return rows;
  };
  query(`UPDATE schedules SET next_firing_at = '${due_at}'`);

  const slow = await runningAgent(() => setTimeout(2500, { response: "ok" }));
  expect((await run(attachedProject({ url: slow.url }, { a: { input: "hi" } }), ["--data-dir", dataDir])).status).toBe(
    0,
  );
  expect(query("SELECT * FROM schedule_attempts")).toEqual([]);

  await serve();
  const attempts = () => list("/schedules/new year/attempts");
  await soon(async () => expect(await attempts()).toMatchObject([{ status: "passed", manual: false, due_at }]));
  const [{ run_id }] = await attempts();
  expect((await ended(run_id)).transcript[1].content).toBe("got order example");
  expect(await client.get(`/runs/${run_id}`)).toMatchObject({ trigger: "schedule", trigger_id: id });
});
