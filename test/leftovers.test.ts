import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join, relative } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { packProject } from "../cli/pack.ts";
import { listen } from "../containers/runner/http.ts";
import { DOCUMENTS } from "../core/reports/documents.ts";
import { folderWith, listening, type Running, soundstage } from "./support/cli.ts";
import { CHANNEL, probeProject, returned } from "./support/probe.ts";

// One story, in order: a run that leaks its secret everywhere, retention, and deletion.
const SECRET = "planted-7c41e9d2b6";
const patiently = { timeout: 20_000, interval: 100 };
const data = folderWith();
const heard: string[] = [];
/** Both the model's provider and the receiver of notifications. */
const outside = createServer(async (request, response) => {
  const body = await text(request);
  if (request.url === "/notice") heard.push(body);
  const choices = [{ message: { role: "assistant", content: SECRET }, finish_reason: "stop" }];
  response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ model: "gpt-4o", choices }));
});
let server: Running;
let api: Client;
let runs: string[];

async function serve(...args: string[]): Promise<void> {
  const env = { SOUNDSTAGE_API_KEY: "key", SOUNDSTAGE_DEBUG: "1" };
  const started = await listening(["serve", "--port", "0", "--data-dir", data, ...args], { env });
  [server, api] = [started, new Client(started.url, "key")];
}

const put = (path: string, body: unknown) => api.request<any>("PUT", path, { body });

async function ended(id: string): Promise<string> {
  while ((await api.get<any>(`/runs/${id}/progress`, { after: 100 })).status === "running");
  return id;
}

/** Not through links, which lead to the repository's own packages. */
const files = (folder = data): string[] =>
  readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? files(join(folder, entry.name)) : entry.isFile() ? join(folder, entry.name) : [],
  );

/** The tables that have rows, in the databases of D1, R2 and the Durable Objects. */
function filledTables(): string[] {
  const tables = files()
    .filter((file) => file.endsWith(".sqlite"))
    .flatMap((file) => {
      const database = new DatabaseSync(file);
      const names = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
      const filled = names.filter(({ name }) => database.prepare(`SELECT 1 FROM "${name}"`).get());
      database.close();
      return filled.map(({ name }) => `${relative(data, file).split("/")[1]}: ${name}`);
    });
  return [...new Set(tables)].sort();
}

const span = (traceId: string, at: number) => ({
  traceId: traceId.repeat(32),
  spanId: "1".repeat(16),
  name: "chat",
  startTimeUnixNano: `${at}000000`,
  attributes: [{ key: "gen_ai.operation.name", value: { stringValue: "chat" } }],
});

beforeAll(async () => {
  const { port } = (await listen(outside, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
  await serve();
  const agent = { entry_point: "node probe.cjs", install: "touch installed" };
  const services = ["elastic", "postgres", "stripe"].map((name) => ({
    name,
    config: name === "stripe" ? { WEBHOOK_URL: "http://localhost:8008/hook" } : {},
  }));
  const target = { agent, services, egress: [`localhost:${port}`], actor: { channels: [CHANNEL] } };
  await api.post("/environments", { name: "a", target });
  const code = await packProject({ folder: probeProject({ scenarios: {} }), datasets: [] });
  await api.post("/environments/a/versions", code);
  await put("/environments/a/variables/PAY_TOKEN", { value: SECRET });
  await put("/environments/a/datasets/elastic", new Blob(["n\n1\n"]));
  await put("/environments/a/specs/pets", { openapi: "3.1.0", paths: { "/pets": { get: { responses: {} } } } });
  await api.post("/notifications", { name: "n", url: `http://127.0.0.1:${port}/notice`, environment_id: "a" });

  const input = `const key = process.env.PAY_TOKEN; console.log(key); console.error(btoa(key));
    await elastic().index({ index: key, id: key, document: { [key]: key } });
    const db = new (require("pg").Client)(process.env.DATABASE_URL); await db.connect();
    await db.query("CREATE TABLE notes (id text PRIMARY KEY, note text)");
    await db.query("INSERT INTO notes VALUES ('" + key + "', $1)", [key]);
    await db.query('SELECT "' + key + '"').catch(() => {}); await db.end();
    const post = (url, type, body) => fetch(url, { method: "POST", headers: { authorization: "Bearer sk_test_1", "content-type": type }, body }).then((reply) => reply.text());
    await post("https://api.stripe.com/v1/customers", "application/x-www-form-urlencoded", "name=" + key);
    await post("http://localhost:${port}/v1/chat/completions", "application/json", JSON.stringify({ model: "gpt-4o", messages: [{ role: "user", content: key }] }));
    await post("https://" + key + ".invalid/" + key, "text/plain", key);
    return key`;
  const scenarios = [{ scenario_id: "a", input, expect: { output_contains: ["never"], snapshot: true } }];
  const plan = { environment_id: "a", scenarios, models: "record", update_snapshots: true, review: { share: 1 } };
  const leaky = await ended((await api.post<any>("/runs", plan)).id);
  const exported = await text(await api.download(`/runs/${leaky}/export`, {}));
  const imported = await api.post<any>("/imports", { environment: "a", files: [{ name: "a.jsonl", text: exported }] });
  runs = [leaky, await ended(imported.id), await ended((await api.post<any>(`/runs/${leaky}/regrade`, {})).id)];
  await put("/baselines/main", { run_id: leaky });
  await vi.waitFor(() => expect(heard).toHaveLength(3), patiently);
});
afterAll(() => void outside.close());

it("shows a secret that the agent echoed in no reply, page, notification, log or file", async () => {
  const [run] = runs;
  const [simulation] = await api.list<any>(`/runs/${run}/simulations`);
  expect([returned(simulation), simulation.status], simulation.error).toEqual(["[masked]", "failed"]);
  const trace = await api.get<any[]>(`/simulations/${simulation.id}/trace`);
  expect([...new Set(trace.map(({ service, type }) => service ?? type))]).toEqual(
    expect.arrayContaining(["elastic", "postgres", "stripe", "webhook", "model_call", "network_call", "log"]),
  );

  const ask = async (path: string, body?: object) => {
    const headers = { authorization: "Bearer key", "content-type": "application/json" };
    const reply = await fetch(api.url + path, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
    expect(reply.status, path).toBe(200);
    return `${path}: ${await reply.text()}`;
  };
  const paths = [
    ...runs.flatMap((id) => [
      ...["json", ...Object.keys(DOCUMENTS)].map((format) => `/runs/${id}/report?format=${format}`),
      ...["jsonl", "otlp", "chat"].map((format) => `/runs/${id}/export?format=${format}`),
      `/runs/${id}/snapshot`,
      `/runs/${id}/comparison?baseline=main`,
    ]),
    `/simulations/${simulation.id}/trace`,
    `/environments/a/recordings/${run}?scenario_id=a`,
    ...["", "/variables", "/versions", "/trends"].map((part) => `/environments/a${part}`),
    "/reviews",
    "/traces?q=masked",
  ];
  const params = { name: "get_trace", arguments: { simulation_id: simulation.id } };
  const shown = await Promise.all([
    ...paths.map((path) => ask(`/api/v1${path}`)),
    ask(`/runs/${run}`),
    ask(`/simulations/${simulation.id}`),
    ask("/mcp", { jsonrpc: "2.0", id: 1, method: "tools/call", params }),
  ]);
  expect(shown.at(-1)).toContain("[masked]");
  expect(await api.list("/traces", { q: SECRET })).toEqual([]);
  const { stdout, stderr } = await server.stop();
  const stored = files().map((file) => `${file}: ${readFileSync(file, "latin1")}`);
  const telling = new RegExp(`.{0,80}(${SECRET}|${btoa(SECRET)})`);
  const leaks = [...shown, ...heard, stdout, stderr, ...stored].filter(
    (one) => one.includes(SECRET) || one.includes(btoa(SECRET)),
  );
  expect(leaks.map((one) => `${one.slice(0, 200)} … ${telling.exec(one)?.[0]}`)).toEqual([]);
});

it("deletes what is older than the retention, but not a baseline's run", async () => {
  const refused = await soundstage(["serve", "--retention-days", "0"]);
  expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining("days above 0")]);
  await serve("--retention-days", "0.000001");
  const spans = [span("a", Date.now()), span("b", Date.now() + 3_600_000)];
  await api.post("/otlp/v1/traces", { resourceSpans: [{ scopeSpans: [{ spans }] }] });
  const ids = async (path: string) => (await api.list<any>(path)).map(({ id }) => id);
  await vi.waitFor(async () => {
    const kept = await Promise.all(["/runs", "/conversations", "/notifications/n/deliveries"].map(ids));
    expect(kept).toEqual([[runs[0]], ["b".repeat(32)], []]);
  }, patiently);
  await api.delete(`/conversations/${"b".repeat(32)}`);
});

it("frees every row, object and file of a run and of an environment", async () => {
  await api.delete(`/runs/${runs[0]}`);
  await expect(api.get(`/environments/a/recordings/${runs[0]}`, { scenario_id: "a" })).rejects.toThrow(
    "no such recording",
  );
  await api.delete("/environments/a");
  const others = () =>
    files()
      .filter((file) => !/\.sqlite(-wal|-shm)?$/.test(file))
      .map((file) => relative(data, file));
  await vi.waitFor(() => expect(others().sort()).toEqual(["encryption.key", "lock", "served"]), patiently);
  await server.stop();
  expect(filledTables()).toEqual(["d1: d1_migrations", "d1: sqlite_sequence"]);
});
