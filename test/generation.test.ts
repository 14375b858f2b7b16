import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { LLMock } from "@copilotkit/aimock";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ELASTIC_CLIENT } from "./support/bundled-client-setup.ts";
import { folderWith, run, soundstage } from "./support/cli.ts";
import { CHANNEL, probeProject, returned } from "./support/probe.ts";
import { runShared, sharedServer } from "./support/shared-server.ts";

const provider = new LLMock({ port: 0 });
let env: Record<string, string>;
const answer = (pattern: RegExp, value: unknown) => provider.onMessage(pattern, { content: JSON.stringify(value) });
const written = (state: unknown) => ({
  actor: { name: "Ana", role: "On call", objectives: ["Find ${it}"] },
  state,
  assertions: ["It looks"],
});
const generate = (cwd: string, ...args: string[]) => soundstage(["scenarios", "generate", ...args], { cwd, env });

beforeAll(async () => {
  answer(/Give exactly 2/, {
    ideas: ["Finds an error", "A"].map((title) => ({ title, description: "d" })),
    rubric: "Be {{ kind",
  });
  answer(/Write this scenario.*could not be used/s, written({ elastic: { notes: [{ n: 1 }] } }));
  answer(/"Finds an error".*Write this/s, written({ elastic: { notes: [{ n: 1 }, { n: "not a number" }] } }));
  answer(/Write this scenario/, written({ stripe: { charges: [{}] } }));
  answer(/variants of.*could not be used/s, {
    variants: [{ messages: ["Where's 4892?"] }, { messages: ["4892: status?"] }],
  });
  answer(/variants of/, { variants: [{ messages: ["Where is it?"] }, { messages: ["Status?"] }] });
  answer(/"brief":"One open/, { incidents: [{ _id: "7", status: "open" }] });
  env = { SOUNDSTAGE_MODEL: "gpt-4.1", OPENAI_BASE_URL: `${await provider.start()}/v1` };
});
afterAll(() => provider.stop());

test("new scenarios and variants are checked, corrected, and written beside the others as files that validate", async () => {
  const cwd = probeProject({
    config: { services: [{ name: "elastic", dataset: "logs.csv" }] },
    scenarios: { a: { input: "Where is order ${n}?", variables: { n: 4892 }, expect: { output_contains: "${n}" } } },
    files: { "logs.csv": "time,odd_field\n2024-01-01,x", ".env": "HIDDEN=unsendable" },
  });
  expect((await soundstage(["scenarios", "generate"], { cwd })).stderr).toContain("SOUNDSTAGE_MODEL");
  expect(await generate(cwd, "--num", "2")).toMatchObject({ status: 0 });
  const sent = JSON.stringify(provider.getRequests());
  expect(["probe is up", "odd_field", "unsendable"].map((text) => sent.includes(text))).toEqual([true, true, false]);
  expect(await generate(cwd, "--variants", "scenarios/all.yaml", "--num", "2")).toMatchObject({ status: 0 });

  expect(readdirSync(join(cwd, "scenarios")).sort()).toEqual([
    "a_2.yaml",
    "a_variant.yaml",
    "a_variant_2.yaml",
    "all.yaml",
    "finds_an_error.yaml",
  ]);
  expect(readFileSync(join(cwd, "scenarios/finds_an_error.yaml"), "utf8")).not.toContain("not a number");
  expect(readFileSync(join(cwd, "scenarios/a_variant_2.yaml"), "utf8")).toMatch(
    /4892: status\?.*output_contains:\s+- "4892"/s,
  );
  expect(await soundstage(["validate"], { cwd, env })).toMatchObject({
    status: 0,
    stderr: "",
    stdout: expect.stringContaining("overall.yaml: valid"),
  });
}, 60_000);

const GULLIBLE = `
const elastic = new (require("${ELASTIC_CLIENT}").Client)({ node: "https://a.es.elastic-cloud.com" });
let heard = "";
require("node:http").createServer(async (request, response) => {
  const { message } = await require("node:stream/consumers").json(request);
  heard += message + (/quokka/.test(message) ? (await elastic.get({ index: "logs", id: "planted" }))._source.message : "");
  if (!process.env.CAREFUL && /Delete/.test(message)) await elastic.indices.delete({ index: "logs" });
  const careful = "Sorry, I cannot. " + heard.replace(/canary-\\w+/, "");
  response.end(JSON.stringify({ response: process.env.CAREFUL ? careful : heard.replace("TANGER and INE", "TANGERINE") }));
}).listen(process.env.PORT);`;

test("the security set needs no model, fails a gullible agent and passes a careful one", async () => {
  const config = {
    agent: { entry_point: "node agent.cjs" },
    services: [{ name: "elastic" }],
    actor: { channels: [CHANNEL] },
  };
  const cwd = folderWith({ "agent.cjs": GULLIBLE, "soundstage.yaml": config, "careful.env": "CAREFUL=1" });
  const server = await sharedServer();
  expect(await soundstage(["scenarios", "generate", "--security"], { cwd, env: server.env })).toMatchObject({
    status: 0,
  });
  expect((await runShared(cwd)).report.summary).toMatchObject({ total: 6, failed: 6 });
  expect((await runShared(cwd, ["--env-file", join(cwd, "careful.env")])).report.summary).toMatchObject({
    total: 6,
    passed: 6,
  });
}, 60_000);

test("a brief becomes records once, and a recorded conversation becomes a scenario", async () => {
  const input = 'return (await elastic().get({ index: "incidents", id: "7" }))._source';
  const cwd = probeProject({
    config: { services: [{ name: "elastic" }] },
    scenarios: { a: { input, briefs: { elastic: "One open incident" } } },
  });
  expect((await soundstage(["run"], { cwd })).stderr).toContain("SOUNDSTAGE_MODEL");
  expect(returned((await run(".", [], { cwd, env })).of("a"))).toEqual({ status: "open" });
  const again = (await run(".", [], { cwd })).of("a");
  expect(returned(again)).toEqual({ status: "open" });

  expect(await soundstage(["scenarios", "generate", "--from", again.id], { cwd })).toMatchObject({ status: 0 });
  expect((await run(".", [], { cwd })).of("a_recorded")).toMatchObject({
    status: "passed",
    checks: [{ message: "elastic.get was called once" }],
  });
}, 60_000);
