import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { Client } from "../cli/client.ts";
import { packProject } from "../cli/pack.ts";
import { runningAgent } from "./support/attached.ts";
import { folderWith, listening } from "./support/cli.ts";
import { deploy } from "./support/cloudflare/deployment.ts";
import { CHANNEL, probeProject, returned } from "./support/probe.ts";

const cwd = folderWith();
let api: Client;

beforeAll(async () => {
  api = new Client((await listening(["serve", "--port", "0"], { cwd, env: { SOUNDSTAGE_API_KEY: "key" } })).url, "key");
});

const put = (path: string, body: unknown, query?: any) => api.request<any>("PUT", path, { body, query });
const remove = (path: string) => api.request("DELETE", path);
const attached = (url: string) => ({ actor: { channels: [{ type: "http", url }] } });

async function finished(path: string, body?: object) {
  const run = await api.post<any>(path, body);
  while ((await api.get<any>(`/runs/${run.id}/progress`, { after: run.total })).status === "running");
  return { run, ...(await api.get<any>(`/runs/${run.id}/report`)) };
}

/** Pushes a probe whose code has this word in a file, and whose config has it in a variable. */
async function push(name: string, word: string, tag?: string) {
  const agent = { entry_point: "node probe.cjs", environment: { WORD: word, PAY_KEY: "literal-8c1f" } };
  await api.post("/environments", { name, target: { agent, actor: { channels: [CHANNEL] } } });
  const body = await packProject({ folder: probeProject({ scenarios: {}, files: { word } }), datasets: [] });
  return api.request<any>("POST", `/environments/${name}/versions`, { body, query: { tag } });
}

it("runs a tagged version with the config it was pushed with, and re-runs failures exactly as they were", async () => {
  const first = await push("versions", "one", "v1");
  expect((await push("versions", "one")).id).toBe(first.id);
  const second = await push("versions", "two");
  expect((await api.get<any>("/environments/versions/versions")).items).toMatchObject([
    { id: second.id, tag: null },
    { tag: "v1" },
  ]);

  const input = 'return fs.readFileSync("word") + process.env.WORD + process.env.EXTRA';
  const source = JSON.stringify([
    { scenario_id: "fine", input },
    { scenario_id: "wants_two", input, expect: { output_contains: "twotwo" } },
  ]);
  await api.post("/scenario-sets", { name: "words", scenarios: [{ name: "a.json", source }] });
  const old = await finished("/runs", {
    environment_id: "versions",
    scenario_set_id: "words",
    version_id: "v1",
    variables: { EXTRA: "!" },
  });
  expect(old.simulations.map(returned)).toEqual(["oneone!", "oneone!"]);
  expect(old.run).toMatchObject({ version_id: first.id, scenario_set_name: "words", trigger: "manual" });

  await remove("/scenario-sets/words");
  const snapshot = await api.get<any>(`/runs/${old.run.id}/snapshot`);
  expect([snapshot.target.agent.environment, snapshot.scenarios.length]).toEqual([
    { WORD: "one", PAY_KEY: "[masked]" },
    2,
  ]);
  const again = await finished(`/runs/${old.run.id}/rerun`);
  expect(again.simulations.map((one: any) => [one.scenario_id, returned(one)])).toEqual([["wants_two", "oneone!"]]);
  expect(again.run).toMatchObject({ trigger: "rerun", trigger_id: old.run.id, seed: old.run.seed });
  const fixed = await finished(`/runs/${old.run.id}/rerun`, { version_id: second.id });
  expect(fixed.summary).toMatchObject({ total: 1, passed: 1 });
  await expect(api.post(`/runs/${fixed.run.id}/rerun`)).rejects.toMatchObject({ code: "conflict" });
});

it("gives secrets to the agent, and to nobody else", async () => {
  await push("secrets", "one");
  const path = "/environments/secrets/variables";
  await put(`${path}/HANDSHAKE`, { value: "first-5d2e", secret: true });
  await put(`${path}/HANDSHAKE`, { value: "second-5d2e" });
  await put(`${path}/DB`, { value: "postgres://u:pw-5d2e@h" });
  await put(`${path}/WORD`, { value: "wins" });
  await expect(put(`${path}/API_TOKEN`, { value: "" })).rejects.toThrow("is empty");
  expect((await api.get<any>(path)).items.map(({ name, value }: any) => [name, value])).toEqual([
    ["DB", null],
    ["HANDSHAKE", null],
    ["WORD", "wins"],
  ]);

  const input = "const { HANDSHAKE: a, PAY_KEY: b, WORD } = process.env; return [a, a.length, b, b.length, WORD]";
  const { simulations } = await finished("/runs", {
    environment_id: "secrets",
    scenarios: [{ scenario_id: "a", input }],
  });
  expect(returned(simulations[0])).toEqual(["[masked]", 11, "[masked]", 12, "wins"]);
  const files = readdirSync(cwd, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  expect(
    files.filter(({ parentPath, name }) =>
      /5d2e@|d-5d2e|t-5d2e|l-8c1f/.test(readFileSync(join(parentPath, name), "latin1")),
    ),
  ).toEqual([]);

  const { target } = await api.get<any>("/environments/secrets");
  await expect(api.post("/environments", { name: "secrets", target })).rejects.toThrow("in place of a secret");
});

it("keeps a set's files as written, and only if all are valid", async () => {
  const source = "# why\ntitle: A\ninput: hi\neach: [{n: 1}, {n: 2}]\n";
  const { id } = await api.post<any>("/scenario-sets", { name: "files", scenarios: [{ name: "a.yaml", source }] });
  const broken = { name: "b.yaml", source: "title: B\ninput: hi\nexpect:\n  output_contain: x\n" };
  await expect(api.post("/scenario-sets", { name: "files", scenarios: [broken] })).rejects.toMatchObject({
    problems: [{ file: "b.yaml", line: 4 }],
  });
  await expect(put(`/scenario-sets/${id}/scenarios/copy.yaml`, { source })).rejects.toMatchObject({ code: "invalid" });
  await put(`/scenario-sets/${id}/scenarios/sub%2Fb.yaml`, { source: "title: B\ninput: hi\n" });

  const page = await api.get<any>(`/scenario-sets/${id}/scenarios`, { limit: 1 });
  expect(page.items).toMatchObject([{ name: "a.yaml", source, entries: [{ id: "a[n=1]" }, { id: "a[n=2]" }] }]);
  expect(await api.get(`/scenario-sets/${id}/scenarios`, { cursor: page.next_cursor })).toMatchObject({
    items: [{ name: "sub/b.yaml" }],
    next_cursor: null,
  });

  const grader = "type: python\nsource: 'def grade(trace): return 1'\n";
  await expect(put(`/scenario-sets/${id}/graders/g.yaml`, { source: `${grader}treshold: 1` })).rejects.toMatchObject({
    problems: [{ line: 3 }],
  });
  await put(`/scenario-sets/${id}/graders/g.yaml`, { source: grader });
  expect(await api.get(`/scenario-sets/${id}`)).toMatchObject({ scenario_count: 3, grader_count: 1 });
});

it("puts a payload in place of a scenario's example, as data", async () => {
  const agent = await runningAgent(() => ({ response: "ok" }));
  await api.post("/environments", { name: "payload", target: attached(agent.url) });
  const source =
    "title: A\nvariables: {x: no, payload: {a: {b: example}}}\nscript:\n  - user: ${payload}\n  - user: got ${payload.a.b}\n";
  await api.post("/scenario-sets", { name: "payload", scenarios: [{ name: "a.yaml", source }] });
  const plan = { environment_id: "payload", scenario_set_id: "payload" };
  await finished("/runs", { ...plan, payload: { a: { b: "${x} \\${x}" }, n: 1 } });
  expect(agent.heard.map(({ body }) => body)).toMatchObject([
    { a: { b: "${x} \\${x}" }, n: 1 },
    { message: "got ${x} \\${x}" },
  ]);
  await expect(api.post("/runs", { ...plan, payload: {} })).rejects.toMatchObject({
    problems: [{ file: "a.yaml", line: 5 }],
  });
});

it("previews a dataset, replaces it only when asked, and keeps the old one when the new is broken", async () => {
  await api.post("/environments", { name: "data" });
  const path = "/environments/data/datasets/elastic";
  await put(path, new Blob(["a.b,n\nx,1\ny,2\n"]), { name: "d.csv" });
  await expect(put(path, new Blob(["a\n1\n"]))).rejects.toMatchObject({ code: "conflict" });
  await expect(put(path, new Blob(['{"a":1}\n{"a"\n']), { replace: true })).rejects.toMatchObject({ code: "invalid" });
  expect(await api.get(`${path}/rows`, { limit: 1, cursor: 1 })).toEqual({
    items: [{ a: { b: "y" }, n: 2 }],
    next_cursor: null,
  });
});

it("loads a file from its parts, only if all have come, and lets one of two uploads win", async () => {
  await api.post("/environments", { name: "parts" });
  const send = async (parts: Record<number, string>) => {
    const upload = crypto.randomUUID();
    for (const [part, text] of Object.entries(parts))
      await put(`/environments/parts/uploads/${upload}/${part}`, new Blob([text]));
    return api.post<any>("/environments/parts/datasets/elastic", { upload, size: 9 });
  };
  await expect(send({ 0: "a\n1", 2: "\n3\n" })).rejects.toThrow("cut short: 6 of 9 bytes");
  const both = await Promise.allSettled([1, 2].map(() => send({ 0: "a\n1", 2: "0\n2", 10: "\n3\n" })));
  expect(both.map((one: any) => one.reason?.code ?? one.value.info.rows).sort()).toEqual([3, "conflict"]);
  expect((await api.get<any>("/environments/parts/datasets/elastic/rows")).items).toEqual([
    { a: 10 },
    { a: 2 },
    { a: 3 },
  ]);
});

it("shows a run live, and deletes it and its environment only once it has ended", async () => {
  const { promise: released, resolve: release } = Promise.withResolvers<object>();
  const { promise: heard, resolve: hear } = Promise.withResolvers<void>();
  const agent = await runningAgent(() => {
    hear();
    return released;
  });
  await api.post("/environments", { name: "live", target: attached(agent.url) });
  const ending = finished("/runs", { environment_id: "live", scenarios: [{ scenario_id: "a", input: "hi" }] });
  await heard;
  const [{ id }] = (await api.get<any>("/runs", { environment_id: "live", status: "running" })).items;
  const { running } = await api.get<any>(`/runs/${id}/progress`, { wait: false });
  expect(running).toMatchObject([{ scenario_id: "a", trial: 1 }]);
  const trace = `/simulations/${running[0].id}/trace`;
  expect(await api.get(trace)).toMatchObject([{ type: "message", content: "hi" }]);
  await expect(remove("/environments/live")).rejects.toMatchObject({ code: "conflict" });

  release({ response: "ok" });
  await ending;
  expect((await api.get<any>(`/runs/${id}/simulations`, { status: "failed" })).items).toEqual([]);
  await remove("/environments/live");
  for (const path of [
    `/runs/${id}`,
    `/runs/${id}/snapshot`,
    trace,
    `/simulations/${running[0].id}`,
    "/environments/live",
  ]) {
    await expect(api.get(path)).rejects.toMatchObject({ code: "not_found" });
  }
});

it("does not attach to a private address when deployed", async () => {
  const agent = await runningAgent(() => ({ response: "ok" }));
  const deployment = await deploy({ SOUNDSTAGE_API_KEY: "key" });
  onTestFinished(deployment.stop);
  const deployed = new Client(deployment.url, "key");
  await deployed.post("/environments", { name: "a", target: attached(agent.url) });
  await expect(
    deployed.post("/runs", { environment_id: "a", scenarios: [{ scenario_id: "a", input: "hi" }] }),
  ).rejects.toMatchObject({
    problems: [{ message: expect.stringContaining("private") }],
  });
});
