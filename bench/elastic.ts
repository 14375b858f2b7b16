/** Times the Elasticsearch fake beside plain SQLite, on the same events. `--million` also loads a million of them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { Client } from "../cli/client.ts";
import { uploadDataset } from "../cli/upload-dataset.ts";
import { childrenOf } from "../containers/runner/process-tree.ts";
import { events, writeCsv } from "./events.ts";

const COUNT = 100_000;
const scratch = mkdtempSync(join(tmpdir(), "soundstage-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

async function median(times: number, work: (round: number) => unknown): Promise<number> {
  const took: number[] = [];
  for (let round = 0; round < times; round++) {
    const started = performance.now();
    await work(round);
    took.push(performance.now() - started);
  }
  return took.sort((a, b) => a - b)[times >> 1] ?? 0;
}

async function using<Result>(args: string[], work: (url: string, pid: number) => Promise<Result>): Promise<Result> {
  const env = { ...process.env, SOUNDSTAGE_API_KEY: "bench" };
  const child = spawn(process.execPath, ["--", "dist/cli/main.js", ...args, "--port", "0"], {
    env,
    stdio: ["ignore", "pipe", "ignore"],
  });
  try {
    return await work(String(await once(child.stdout, "data")).match(/http\S+/)?.[0] ?? "", child.pid ?? 0);
  } finally {
    child.kill();
    await once(child, "exit");
  }
}

/** Uploads a file to a new server, and gives the median time and the most memory that workerd had. */
function timeLoad(file: string, times: number): Promise<{ ms: number; megabytes: number }> {
  return using(["serve", "--data-dir", mkdtempSync(join(scratch, "data-"))], async (url, pid) => {
    const client = new Client(url, "bench");
    const ms = await median(times, async (round) => {
      await client.post("/environments", { name: `e${round}` });
      await uploadDataset(client, `e${round}`, { service: "elastic", file, options: {} });
    });
    const peaks = childrenOf(pid).map((child) =>
      Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child}/status`, "utf8"))?.[1]),
    );
    return { ms, megabytes: Math.round(Math.max(...peaks) / 1024) };
  });
}

function report(what: string, ours: number, plain: number): void {
  console.log(
    `${what}: ${ours.toFixed(0)} ms, plain SQLite ${plain.toFixed(0)} ms, ${(ours / plain).toFixed(1)} times`,
  );
}

const file = join(scratch, "events.csv");
writeCsv(file, COUNT);
const rows = [...events(COUNT)];
let db = new DatabaseSync(":memory:");
const plainLoad = await median(5, (round) => {
  db = new DatabaseSync(join(scratch, `${round}.sqlite`));
  db.exec(
    "CREATE TABLE events (at TEXT, ip TEXT, method TEXT, path TEXT, status INT, bytes INT, service TEXT, message TEXT); BEGIN",
  );
  const insert = db.prepare("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
  for (const row of rows) insert.run(...row);
  db.exec("COMMIT");
});
const load = await timeLoad(file, 5);
report(`Load ${COUNT} events`, load.ms, plainLoad);

// The bound differs each time, so that no answer can be reused.
const sql =
  "SELECT service, count(*), avg(bytes) FROM events WHERE method = 'GET' AND bytes >= ? GROUP BY service ORDER BY 2 DESC LIMIT 10";
const plainQuery = await median(31, (gte) => db.prepare(sql).all(gte));
const query = await using(["mock", "elastic", "--dataset", file], (url) =>
  median(31, async (gte) => {
    const filter = [{ term: { "http.method": "GET" } }, { range: { "http.bytes": { gte } } }];
    const aggs = { services: { terms: { field: "service" }, aggs: { size: { avg: { field: "http.bytes" } } } } };
    const body = JSON.stringify({ size: 0, query: { bool: { filter } }, aggs });
    const reply = await fetch(`${url}/logs/_search`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
    });
    if (!(await reply.text()).includes('"service-1')) throw new Error("The aggregation gave no buckets.");
  }),
);
report("Filtered aggregation", query, plainQuery);

if (process.argv.includes("--million")) {
  writeCsv(file, 1_000_000);
  const large = await timeLoad(file, 1);
  console.log(
    `Load a million: ${(large.ms / 1000).toFixed(1)} s; workerd's peak ${large.megabytes} MB, against ${load.megabytes} MB for ${COUNT}`,
  );
}
