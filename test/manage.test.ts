import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { folderWith, listening, start } from "./support/cli.ts";
import { probeProject, returned } from "./support/probe.ts";

const dataDir = join(folderWith(), "data");
let url: string;
let client: Client;

beforeAll(async () => {
  ({ url } = await listening(["serve", "--port", "0", "--data-dir", dataDir], { env: { SOUNDSTAGE_API_KEY: "key" } }));
  client = new Client(url, "key");
});

/** The CLI as typed in a folder, on the shared server. */
function cliIn(cwd: string, key = "key") {
  const run = (line: string | string[], input = "") => {
    const args = Array.isArray(line) ? line : line.split(" ");
    const { child, ended } = start(args, { cwd, env: { SOUNDSTAGE_SERVER: url, SOUNDSTAGE_API_KEY: key } });
    child.stdin?.end(input);
    return ended;
  };
  const json = async (line: string, input?: string) => {
    const { stdout, stderr } = await run(`${line} --format json`, input);
    if (!stdout) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  return { run, json };
}

const refusal = (text: string) => ({ status: 2, stderr: expect.stringContaining(text) });

it("pushes a project, and runs it with its variables and its dataset, without its .env", async () => {
  const folder = probeProject({
    config: { services: [{ name: "elastic", dataset: "logs.csv" }] },
    scenarios: {
      a: `const { A, B, C, PIPED } = process.env; return [fs.readdirSync(".").sort(), A, B, C, PIPED.length, (await elastic().count({ index: "x" })).count]`,
    },
    files: { "logs.csv": "level\ninfo\nerror\n", ".env": "C=from file\n", ".gitignore": "*.log", "a.log": "x" },
  });
  const { run, json } = cliIn(folder);
  const { version } = await json("env push --tag v1");
  await Promise.all([
    run("env vars set A=1=2 --env-file .env"),
    run(["env", "vars", "set", "B", "x=y z"]),
    run("env vars set PIPED --secret", "twelve-chars\r\n"),
  ]);
  expect(await run("env vars set D=1 MY_TOKEN=")).toMatchObject(refusal("a secret cannot be empty: MY_TOKEN"));
  const shown = await json("env show");
  expect(shown.variables.map(({ name, value }: any) => `${name}:${value}`)).toEqual([
    "A:1=2",
    "B:x=y z",
    "C:from file",
    "PIPED:null",
  ]);

  const { run_id, simulations } = await json("runs start --code-version v1");
  expect(returned(simulations[0])).toEqual([
    [".gitignore", "probe.cjs", "soundstage.yaml"],
    "1=2",
    "x=y z",
    "from file",
    12,
    2,
  ]);
  expect((await run(`runs trace ${run_id} a`)).stdout).toMatch(
    /user .*\n.* service +elastic\.count .*→ 200\n.* agent /,
  );

  writeFileSync(join(folder, "scenarios/all.yaml"), "title: Edited\ninput: return 1");
  expect(await json("env push")).toMatchObject({ version: { id: version.id }, scenario_set: { scenario_count: 1 } });
});

it("keeps an uploaded dataset through a push, and drops one that the config stops naming", async () => {
  const config = (service: object) =>
    JSON.stringify({ services: [service], actor: { channels: [{ type: "http", url: "http://localhost:1" }] } });
  const folder = folderWith({
    "soundstage.yaml": config({ name: "elastic", dataset: "a.csv" }),
    "a.csv": "n\n1\n",
    "b.csv": `n,text\n${Array.from({ length: 250 }, (_, n) => `${n},"\u001b[2Jone\ntwo"`).join("\n")}\n`,
  });
  const { run, json } = cliIn(folder);
  expect(await json("env push")).toMatchObject({ version: null, scenario_set: null });
  expect(await run("datasets upload b.csv")).toMatchObject(refusal("--replace"));
  writeFileSync(join(folder, "soundstage.yaml"), config({ name: "elastic" }));
  await run("env push");
  expect(await json("datasets upload b.csv --index logs")).toMatchObject({ info: { rows: 250, indices: ["logs"] } });
  await run("env push");
  expect((await json("datasets show --limit 230")).preview).toHaveLength(230);
  expect((await run("datasets show")).stdout).toMatch(/^n +long$[\s\S]*^0 +\\x1b\[2Jone two$/m);
  await run("datasets delete elastic");
  expect(await json("datasets list")).toEqual([]);

  expect(await run("env delete")).toMatchObject(refusal("--yes"));
  await run("env delete --yes");
  expect(await client.find(`/environments/${basename(folder)}`)).toBeUndefined();
});

it("does not let one project replace another of the same name", async () => {
  const project = (name: string) =>
    cliIn(
      folderWith({ "soundstage.yaml": { prod: { agent: { name }, actor: { channels: [{ type: "http", url }] } } } }),
    );
  await project("Billing").run("env push");
  const other = project("Search");
  expect(await other.run("env push")).toMatchObject(refusal('holds another agent, "Billing"'));
  await other.run(["env", "push", "--env", "search/prod #2"]);
  const listed = (await other.run("env list")).stdout;
  expect(listed).toMatch(/^prod +Billing /m);
  expect(listed).toMatch(/^search\/prod #2 +Search /m);
});

describe("scenario sets", () => {
  const scenario = (id: string, input = "hi") => `# kept\nscenario_id: ${id}\ninput: ${input}\n`;
  const edit = (set: string, id: string, input: string) =>
    client.request("PUT", `/scenario-sets/${set}/scenarios/${id}.yaml`, { body: { source: scenario(id, input) } });
  const stored = async (set: string) =>
    (await client.list<any>(`/scenario-sets/${set}/scenarios`)).map((file) => file.source);

  it("loses no edit on either side", async () => {
    const folder = folderWith({
      ...Object.fromEntries(["a", "b", "gone"].map((id) => [`scenarios/${id}.yaml`, scenario(id)])),
      "graders/deep/g.yaml": { type: "python", source: "def grade(trace): return 1" },
    });
    const [set, file] = [basename(folder), (id: string) => join(folder, `scenarios/${id}.yaml`)];
    const { run, json } = cliIn(folder);
    expect(await json("scenarios push")).toMatchObject({ name: set, scenario_count: 3, grader_count: 1 });

    await edit(set, "b", "console");
    await edit(set, "c", "console");
    writeFileSync(file("a"), scenario("a", "local"));
    rmSync(file("gone"));
    expect((await run("scenarios push")).stderr).toContain("scenarios/c.yaml was written elsewhere");
    const merged = [scenario("a", "local"), scenario("b", "console"), scenario("c", "console")];
    expect(await stored(set)).toEqual(merged);
    await run(`scenarios pull --set ${set}`);
    expect(["a", "b", "c"].map((id) => readFileSync(file(id), "utf8"))).toEqual(merged);

    await edit(set, "a", "theirs");
    writeFileSync(file("a"), scenario("a", "ours"));
    for (const verb of ["push", "pull"])
      expect(await run(`scenarios ${verb} --set ${set}`)).toMatchObject(refusal("scenarios/a.yaml: differs"));
    expect([(await stored(set))[0], readFileSync(file("a"), "utf8")]).toEqual([
      scenario("a", "theirs"),
      scenario("a", "ours"),
    ]);
    await run("scenarios push --force");
    await run(`scenarios delete ${set} graders/deep/g.yaml`);
    expect(await json(`scenarios show ${set}`)).toMatchObject({
      scenarios: [{ source: scenario("a", "ours") }, {}, {}],
      graders: [],
    });
  });

  it("replaces, from a fresh clone, a text that git has", async () => {
    const folder = folderWith({ "scenarios/a.yaml": scenario("a") });
    await client.post("/scenario-sets", { name: "cloned", scenarios: [{ name: "a.yaml", source: scenario("a") }] });
    execFileSync("sh", ["-c", "git init -q && git add ."], { cwd: folder });
    writeFileSync(join(folder, "scenarios/a.yaml"), scenario("a", "new"));
    await cliIn(folder).run("scenarios push --set cloned");
    expect(await stored("cloned")).toEqual([scenario("a", "new")]);
  });

  it("names a grader's mistake, in validate and in push", async () => {
    const { run } = cliIn(folderWith({ "graders/g.yaml": "type: python\nsource: x\ntreshold: 1\n" }));
    for (const line of ["validate graders", "scenarios push"])
      expect(await run(line)).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/graders\/g.yaml:3: .*threshold/),
      });
  });
});

it("starts, watches, re-runs, cancels and deletes runs, and exits as `run` does", async () => {
  let hangs = false;
  const agent = await runningAgent(() => (hangs ? new Promise(() => {}) : { response: "yes" }));
  const expecting = (text: string) => ({ input: "hi", expect: { output_contains: text } });
  const folder = attachedProject({ url: agent.url }, { good: expecting("yes"), bad: expecting("no") });
  const { run, json } = cliIn(folder);
  await run("env push");
  const { id } = await json("runs start --no-wait");
  expect(await run(`runs watch ${id}`)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("1 passed, 1 failed"),
  });
  expect((await json(`runs rerun ${id}`)).simulations).toMatchObject([{ scenario_id: "bad" }]);

  hangs = true;
  const stuck = await json("runs start --no-wait");
  await run(`runs cancel ${stuck.id}`);
  expect((await run(`runs watch ${stuck.id}`)).status).toBe(3);
  await run(`runs delete ${id}`);
  expect(await json(`runs list --env ${basename(folder)}`)).toMatchObject([
    { status: "cancelled" },
    { trigger: "rerun" },
  ]);
  expect((await run(`runs show ${stuck.id}`)).stdout).toContain(`${url}/runs/${stuck.id}`);
});

it("manages schedules, webhooks and notifications", async () => {
  const agent = await runningAgent(() => ({ response: "ok" }));
  const folder = attachedProject({ url: agent.url }, { a: { input: "hi" } });
  const { run, json } = cliIn(folder);
  await run("env push");
  const [{ secret }, hook] = await Promise.all([
    json(`notifications create done --url ${agent.url}/done --env ${basename(folder)}`),
    json("webhooks create deploy --secret-stdin", "a-secret-of-my-own\n"),
    run(["schedules", "create", "yearly", "--cron", "0 6 1 1 *", "--timezone", "Asia/Tokyo", "--trials", "2"]),
  ]);
  expect(secret).toMatch(/\w{16}/);
  expect(
    (await fetch(hook.url, { method: "POST", headers: { authorization: "Bearer a-secret-of-my-own" } })).status,
  ).toBe(202);
  expect(await json("webhooks deliveries deploy")).toMatchObject([{ run_id: expect.stringMatching(/^run_/) }]);

  expect(await json("schedules pause yearly")).toMatchObject({ paused: true });
  const { run_id, summary } = await json("schedules run yearly");
  expect(summary.passed).toBe(2);
  expect(await json("schedules attempts yearly")).toMatchObject([{ status: "passed", run_id }]);
  expect((await run("schedules resume yearly")).stdout).toContain("-12-31 21:00:00Z");
  expect((await run("schedules list")).stdout).toContain(`on ${basename(folder)}, 2 trials`);
  await vi.waitFor(async () => expect((await run("notifications deliveries done")).stdout).toContain("delivered"), {
    timeout: 30_000,
  });
  await Promise.all(
    ["schedules delete yearly", "webhooks delete deploy", "notifications delete done"].map((line) => run(line)),
  );
  for (const path of ["/schedules", "/webhooks", "/notifications"]) expect(await client.list(path)).toEqual([]);
});

it("makes keys through the `serve` that has the data folder, and exits 2 on one that will not do", async () => {
  expect(statSync(join(dataDir, "lock")).mode & 0o777).toBe(0o600);
  const owner = cliIn(folderWith(), "not-used");
  const { key } = await owner.json(`keys create ci --read-only --data-dir ${dataDir}`);
  const reader = cliIn(attachedProject({ url }, { a: { input: "hi" } }), key);
  expect(await reader.json("keys whoami")).toMatchObject({ name: "ci", access: "read" });
  expect(await reader.run("run")).toMatchObject({ status: 2, stderr: expect.stringMatching(/read/) });
  await owner.run(`keys revoke ci --data-dir ${dataDir}`);
  expect(await reader.run("run")).toMatchObject(refusal("did not accept the key"));
});

it("reports a run on a server as it does a local one, with a link", async () => {
  const agent = await runningAgent(() => ({ response: "yes" }));
  const { run } = cliIn(attachedProject({ url: agent.url }, { a: { input: "hi", expect: { output_contains: "no" } } }));
  const [there, here] = await Promise.all([run("run --seed 1"), run("run --seed 1 --data-dir local")]);
  const steady = (text: string) => text.replace(/run_\w+|[\d.]+ s/g, "");
  expect([there.status, steady(there.stdout)]).toEqual([1, steady(here.stdout)]);
  expect(there.stderr).toContain(`${url}/runs/${/run_\w+/.exec(there.stdout)}`);
  expect(here.stderr).not.toContain("/runs/");
});
