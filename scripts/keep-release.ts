/** Keeps what this version promises in test/released/VERSION: a data folder, what the API says of it, and its interfaces. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { create } from "tar";
import { Client } from "../cli/client.ts";
import type { Run } from "../core/schema/api/runs.ts";
import type { Report } from "../core/schema/report.ts";
import manifest from "../package.json" with { type: "json" };
import { sdkSurface } from "./sdk-surface.ts";

const kept = resolve("test/released", manifest.version);
if (existsSync(kept)) throw new Error(`${manifest.version} is kept already, and a release is never rewritten.`);

const AGENT = `require("node:http").createServer(async (request, response) => {
  const { count } = await (await fetch("https://logs.es.elastic-cloud.com/logs/_count")).json();
  const { status } = await fetch("https://api.notes.example/notes", { method: "POST", headers: { "content-type": "application/json" }, body: '{"text": "Seen"}' });
  response.end(JSON.stringify({ response: [count, status, process.env.SHOP_TOKEN.length].join() }));
}).listen(process.env.PORT);`;
const PROJECT = {
  "agent.cjs": AGENT,
  "logs.csv": "time,status\n2026-01-01T00:00:00Z,200\n2026-01-01T00:00:01Z,404\n",
  "notes.yaml":
    "{openapi: 3.1.0, servers: [{url: 'https://api.notes.example'}], paths: {/notes: {post: {responses: {201: {description: Made}}}}}}",
  "soundstage.yaml": `agent: {entry_point: node agent.cjs}
services: [{name: elastic, dataset: {path: logs.csv, index: logs}}, {name: notes, openapi: notes.yaml}]
actor: {channels: [{type: http, url: "http://localhost:8008"}]}`,
  "scenarios/all.yaml": `- {id: sound, input: Hi, settle_ms: 0, expect: {output_contains: "2,201,16", state: [{service: notes, collection: notes, count: 1}]}}
- {id: faulty, input: Hi, expect: {output_contains: Goodbye}}`,
  "chat.json": '[{"role": "user", "content": "Hi"}, {"role": "assistant", "content": "Hello"}]',
};
const LISTS =
  "environments environments/shop/variables environments/shop/versions environments/shop/datasets scenario-sets scenario-sets/shop runs schedules webhooks notifications baselines reviews?state=all";

const scratch = mkdtempSync(join(tmpdir(), "soundstage-release-"));
const [project, data] = [join(scratch, "shop"), join(scratch, "data")];
for (const [name, text] of Object.entries(PROJECT)) {
  mkdirSync(dirname(join(project, name)), { recursive: true });
  writeFileSync(join(project, name), text);
}
const cli = ["--", resolve("dist/cli/main.js")];
const env = { ...process.env, SOUNDSTAGE_API_KEY: "release" };
const server = spawn(process.execPath, [...cli, "serve", "--port", "0", "--data-dir", data], { env });
try {
  const [url = ""] = /http\S+/.exec(String(await once(server.stdout, "data"))) ?? [];
  const client = new Client(url, env.SOUNDSTAGE_API_KEY);
  const soundstage = (line: string): unknown =>
    execFileSync(process.execPath, [...cli, ...line.split(" "), "--server", url], { cwd: project, env });
  for (const line of ["env push", "env vars set SHOP_TOKEN=0123456789abcdef", "scenarios push", "import chat.json"])
    soundstage(line);
  const plan = { environment_id: "shop", scenario_set_id: "shop" };
  const { id } = await client.post<Run>("/runs", plan);
  await client.untilEnded(id, 2);
  soundstage(`runs baseline save ${id} main`);
  await client.post(`/simulations/${id.replace("run", "sim")}_1/review`, {
    action: "confirm",
    feedback: "It is rude.",
  });
  await client.post("/schedules", { name: "yearly", cron: "@yearly", paused: true, run: plan });
  await client.post("/webhooks", { name: "deploy", run: plan });
  await client.post("/notifications", {
    name: "team",
    url: "http://127.0.0.1:9/",
    on: "problems",
    environment_id: "shop",
  });
  const { key } = await client.post<{ key: string }>("/keys", { name: "ci" });

  const paths = LISTS.split(" ");
  for (const run of await client.list<Run>("/runs")) {
    const { simulations } = await client.get<Report>(`/runs/${run.id}/report`);
    paths.push(
      `runs/${run.id}/report`,
      `runs/${run.id}/snapshot`,
      ...simulations.map((one) => `simulations/${one.id}/trace`),
    );
  }
  const replies: Record<string, unknown> = {};
  for (const path of paths) replies[path] = await client.get(`/${path}`);
  const files = {
    "replies.json": { key, url, replies },
    "openapi.json": await client.get("/openapi.json"),
    "sdk.json": sdkSurface(),
  };
  server.kill();
  await once(server, "exit");
  mkdirSync(kept, { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(kept, name), `${JSON.stringify(content)}\n`);
  // Installed code is a cache, which is made again.
  create(
    {
      file: join(kept, "data.tgz"),
      cwd: data,
      gzip: { level: 9 },
      portable: true,
      sync: true,
      filter: (path) => !/^\.\/code\b|-shm$/.test(path),
    },
    ["."],
  );
} finally {
  server.kill();
  rmSync(scratch, { recursive: true, force: true });
}
