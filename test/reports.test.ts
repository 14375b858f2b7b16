import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { parse as parseJunit } from "junit2json";
import { afterAll, beforeAll, expect, it } from "vitest";
import { parse } from "yaml";
import { Client } from "../cli/client.ts";
import type { Report } from "../core/schema/report.ts";
import { follow, openPage, press, signIn } from "./support/browser.ts";
import { folderWith, listening, type Outcome, root, soundstage } from "./support/cli.ts";
import { has } from "./support/system.ts";

const KEY = "the-key-of-the-report-tests";
const demo = join(root, "scenarios/incident-triage");
const cwd = folderWith({ "event.json": JSON.stringify({ pull_request: { number: 7 } }) });
const read = (file: string) => readFileSync(join(cwd, file), "utf8");
let client: Client;
let good: Report;
let faulty: Report;
let acted: Outcome;

const cli = (...args: string[]) => soundstage(args, { cwd });

/** A first page of people's comments, one of which starts as ours does. */
const comments = Array.from({ length: 100 }, (_, id) => ({
  id,
  body: "<!-- soundstage:demo -->",
  user: { type: "User" },
}));
const prompts: string[] = [];

/** GitHub's issue comments, and a model. */
const standIn = createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? "", "http://stand-in");
  const send = (status: number, body: unknown) =>
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  const sent: any = request.method === "GET" ? undefined : await json(request);
  if (pathname === "/v1/chat/completions") {
    prompts.push(JSON.stringify(sent.messages));
    const content = JSON.stringify({ account: "It never filed it.", suggested_fix: "Check <b>the reply</b>." });
    return send(200, { choices: [{ index: 0, message: { role: "assistant", content }, finish_reason: "stop" }] });
  }
  if (request.headers.authorization !== "Bearer job-token" || pathname === "/user") return send(403, {});
  const page = Number(searchParams.get("page"));
  const call = `${request.method} ${pathname.replace("/repos/acme/agent/issues", "")}`;
  if (call === "GET /7/comments") return send(200, comments.slice((page - 1) * 100, page * 100));
  if (call === "POST /7/comments")
    return send(201, comments.push({ id: comments.length, ...sent, user: { type: "Bot" } }));
  const comment = comments.find(({ id }) => call === `PATCH /comments/${id}`);
  return comment ? send(200, Object.assign(comment, sent)) : send(404, {});
});
afterAll(() => standIn.close());
const standInUrl = () => `http://127.0.0.1:${(standIn.address() as AddressInfo).port}`;

/** Runs the step of action.yml as a runner would. */
function action(given: Record<string, string>): Promise<Outcome> {
  const { inputs, runs } = parse(readFileSync(join(root, "action.yml"), "utf8"));
  const fill = (text: string) =>
    text.replace(/\$\{\{ inputs\.(\S+) }}/, (_, name) => given[name] ?? inputs[name].default);
  const variables = {
    ...{ PATH: process.env.PATH, RUNNER_TEMP: cwd, GITHUB_ACTION_PATH: root, GITHUB_API_URL: standInUrl() },
    ...{
      GITHUB_REPOSITORY: "acme/agent",
      GITHUB_EVENT_PATH: "event.json",
      GITHUB_STEP_SUMMARY: "summary.md",
      GITHUB_OUTPUT: "output",
    },
    ...Object.fromEntries(Object.entries<string>(runs.steps[0].env).map(([name, text]) => [name, fill(text)])),
  };
  return new Promise((resolve) => {
    const child = execFile("sh", ["-c", runs.steps[0].run], { cwd, env: variables }, (_, stdout, stderr) =>
      resolve({ status: child.exitCode, stdout, stderr }),
    );
  });
}
const ours = { "comment-key": "demo", "github-token": "job-token" };

beforeAll(async () => {
  await once(standIn.listen(0, "127.0.0.1"), "listening");
  const first = await cli("run", demo, "-o", "good.json", "--save-baseline", "main", "--budget", "tokens.max=9");
  expect(first.status, first.stderr).toBe(3);
  good = JSON.parse(read("good.json"));
  const args = `--env-file "${demo}/faulty.env" -o faulty.json`;
  acted = await action({ ...ours, directory: demo, baseline: "good.json", "fail-on-regression": "true", args });
  expect(acted.status, acted.stderr).toBe(1);
  faulty = JSON.parse(read("faulty.json"));
  // From here on, commands in that folder reach its runs through the server.
  const model = { SOUNDSTAGE_MODEL: "openai/small", OPENAI_BASE_URL: `${standInUrl()}/v1`, OPENAI_API_KEY: "unused" };
  const { url } = await listening(["serve", "--port", "0"], { cwd, env: { SOUNDSTAGE_API_KEY: KEY, ...model } });
  client = new Client(url, KEY);
});

const regressed = () =>
  faulty.simulations.filter(({ status }) => status === "failed").map(({ scenario_id }) => scenario_id);

it("gives no pass to a run whose budget cannot be decided", () => {
  expect(good.summary).toMatchObject({ passed: 4, failed: 0, errored: 0 });
  expect(good.budgets[0]).toMatchObject({ passed: null, message: expect.stringContaining("unknown for 1 of 1") });
  expect(good.coverage).toMatchObject([
    { service: "elastic", reached: expect.arrayContaining(["search"]), unreached: expect.arrayContaining(["delete"]) },
  ]);
});

it("names the scenario in which the demo's faulty agent regressed, and exits 1", async () => {
  const [worse, better] = await Promise.all([
    cli("runs", "compare", good.run_id, faulty.run_id),
    cli("runs", "compare", "faulty.json", "main", "--scenario", regressed()[0]!),
  ]);
  expect([worse.status, better.status]).toEqual([1, 0]);
  expect(worse.stdout.match(/^\S+(?= +newly failing)/gm)).toEqual(regressed());
  expect(worse.stdout).toContain("noise alone could make such a difference");
  expect(better.stdout).toMatch(/newly passing.*They part at step \d.*≠/s);
});

it("lets known failures by under --fail-on-regression, and refuses a baseline that is not there", async () => {
  // As PowerShell's `>` saves it.
  writeFileSync(join(cwd, "known.json"), `\uFEFF${read("faulty.json")}`, "utf16le");
  const [known, absent] = await Promise.all([
    cli("runs", "watch", faulty.run_id, "--baseline", "known.json", "--fail-on-regression", "-o", "known.xml"),
    cli("runs", "watch", faulty.run_id, "--fail-on-regression"),
  ]);
  expect([known.status, absent.status]).toEqual([0, 2]);
  expect(absent.stderr).toContain("There is no run or baseline");
  expect(await parseJunit(read("known.xml"))).toMatchObject({ tests: 4, failures: regressed().length, errors: 0 });
});

it("writes the job summary, and keeps one comment up to date even when there is no report", async () => {
  expect(read("summary.md")).toMatch(new RegExp(`^## ❌.*\\| ${regressed()[0]} \\| newly failing`, "s"));
  expect(read("output")).toMatch(/^status=1\nreports=/);
  expect(acted.stdout).toMatch(/^::stop-commands::(\S+)\n.*\n::\1::\n$/s);
  expect(comments.slice(100)).toMatchObject([{ body: expect.stringContaining(read("summary.md")) }]);

  const [broken, fork] = await Promise.all([
    action({ ...ours, directory: "nowhere" }),
    action({ ...ours, directory: "nowhere", "github-token": "read-only" }),
  ]);
  expect(broken.status).toBe(2);
  expect(comments.slice(100)).toMatchObject([{ body: expect.stringContaining("There is no report") }]);
  expect(fork.stdout).toMatch(/::warning::.*pull-requests: write/);
});

it("has init write a workflow at the repository's root, with inputs that the action takes", async () => {
  const repository = folderWith({ ".git/HEAD": "", "agent/main.py": "" });
  await soundstage(["init", "agent", "--workflow", "acme/soundstage@v1"], { cwd: repository });
  const { permissions, jobs } = parse(readFileSync(join(repository, ".github/workflows/soundstage.yml"), "utf8"));
  expect(permissions["pull-requests"]).toBe("write");
  expect(jobs.scenarios.steps.at(-1)).toEqual({ uses: "acme/soundstage@v1", with: { directory: "agent" } });
});

it("draws trends from the figures that the reports have", async () => {
  const { trends } = await client.get<any>(`/environments/${encodeURIComponent(good.environment)}/trends`);
  expect(trends[0]).toMatchObject({ metric: "pass_rate", direction: "degrading" });
  for (const { metric, values } of trends.slice(1)) {
    const means = [good, faulty].map(({ statistics }) => statistics.metrics[metric as "turns"].mean);
    expect(values).toEqual(means.map((mean) => mean && expect.closeTo(mean)));
  }
});

it.skipIf(!has("chromium"))("shows trends, causes, a comparison and downloads in the console", async () => {
  const page = await signIn(await openPage(client.url), KEY);
  const trend = page.getByRole("figure", { name: "Trend: Pass rate" });
  expect([await trend.locator(".status").innerText(), await trend.locator("circle").count()]).toEqual([
    expect.stringMatching(/degrading/i),
    2,
  ]);

  await page.goto(`/runs/${faulty.run_id}`);
  await press(page, "Ask a model why");
  await page.getByText("Check <b>the reply</b>.").first().waitFor();
  expect(prompts.join()).toContain(regressed()[0]);
  const [download] = await Promise.all([page.waitForEvent("download"), follow(page, "HTML")]);
  await download.saveAs(join(cwd, "report.html"));

  await press(page, "Save as baseline");
  await page.getByRole("dialog").getByLabel("Name").fill("release");
  await Promise.all([page.waitForEvent("load"), press(page, "Save")]);
  expect(await client.get("/baselines/release")).toMatchObject({ run_id: faulty.run_id });

  await follow(page, "Compare");
  await follow(page, regressed()[0]!);
  await page.getByText(/They part at step \d/).waitFor();
  expect(await page.getByRole("row", { name: /newly failing/i }).count()).toBe(regressed().length);
  expect(await page.locator(".parting tbody tr").first().innerText()).toContain("elastic.");

  await page.goto(`file://${cwd}/report.html`);
  expect(await page.locator("body").innerText()).toContain("Suggested fix: Check <b>the reply</b>.");
});

it("sends a report of many pages of results whole and in order", async () => {
  const replies = Array.from({ length: 401 }, (_, number) => `Reply ${number} é`);
  const chat = (content: string) => ({
    messages: [
      { role: "user", content: "Hi" },
      { role: "assistant", content },
    ],
  });
  writeFileSync(join(cwd, "many.jsonl"), replies.map((reply) => JSON.stringify(chat(reply))).join("\n"));
  writeFileSync(join(cwd, "expect.yaml"), "output_not_contains: Reply 400");
  const { stdout } = await cli("import", "many.jsonl", "--expect", "expect.yaml", "--format", "json");
  const { simulations, summary, statistics, failure_groups }: Report = JSON.parse(stdout);
  expect(simulations.map(({ transcript }) => transcript[1]?.content)).toEqual(replies);
  expect([summary.passed, statistics.metrics.turns.mean]).toEqual([400, 1]);
  expect(failure_groups).toMatchObject([{ example: expect.stringContaining("Reply 400") }]);
});
