import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { describeProblem } from "../../core/schema/error.ts";
import { loadProject, type ProjectOptions } from "./load-project.ts";

const ACTOR = "persona: {modality: {type: http, url: 'http://localhost:8008'}}";
const BASE = { "soundstage.yaml": ACTOR, "scenarios/a.yaml": "id: a\ninput: hi\ntags: [billing]" };

function project(files: Record<string, string>): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "project-")));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  return dir;
}

it("loads a repository that has only .veris", () => {
  const dir = project({
    ".veris/veris.yaml": `one:\n  ${ACTOR}\n  agent: {code_path: /agent}\n  services: [{name: elastic, dataset: {path: /agent/data/l.csv, index: logs}}]\nbroken:\n  agent: {}`,
    ".veris/scenarios/deep/b.json": '{"id": "b", "input": "hi"}',
    ".veris/scenarios/a.yml": "id: a\ninput: hi",
    ".veris/scenarios/README.md": "Notes",
    "data/l.csv": "a\n1",
    ".env": "KEY=1",
  });
  expect(loadProject(dir, { target: "one", envFile: join(dir, ".env") })).toMatchObject({
    folder: dir,
    targetName: "one",
    scenarios: [{ scenario_id: "a" }, { scenario_id: "b" }],
    variables: { KEY: "1" },
    datasets: [{ service: "elastic", file: join(dir, "data/l.csv"), options: { index: "logs" } }],
    warnings: [],
  });
});

it("picks scenarios by tag or by path", () => {
  const dir = project({ ...BASE, "scenarios/b.yaml": "id: b\ninput: hi" });
  const ids = (options: ProjectOptions) => loadProject(dir, options).scenarios.map(({ scenario_id }) => scenario_id);
  expect(ids({ tags: ["billing"] })).toEqual(["a"]);
  expect(ids({ scenarios: ["scenarios/b.yaml", join(dir, "scenarios")] })).toEqual(["b", "a"]);
});

it("finds the line of a problem that the API reports", () => {
  const scenario =
    "id: a\ninput: hi\neach: [{n: 1}]\nexpect:\n  tool_args_match:\n    elastic: {}\n    elastic.serach: {}\nsuccess_criteria: [x]";
  const dir = project({ "soundstage.yaml": `# ours\n${ACTOR}`, "scenarios/a.yaml": scenario });
  const { locate } = loadProject(dir);
  const place = (field: string) =>
    describeProblem(locate({ severity: "error", field, message: "" })).replace(`${dir}/`, "");
  expect(place("actor.channels[0].type")).toBe("soundstage.yaml:2: persona.modality.type");
  expect(place('scenarios["a[n=1]"].expect.tool_args_match.elastic.serach')).toBe(
    "scenarios/a.yaml:7: expect.tool_args_match.elastic.serach",
  );
  expect(place('scenarios["a[n=1]"].assertions')).toBe("scenarios/a.yaml:8: success_criteria");
  expect(place('scenarios["a[n=1]"]')).toBe("scenarios/a.yaml:1");
  expect(place("trials")).toBe("trials");
});

it.each<[string, Record<string, string>, ProjectOptions, RegExp]>([
  ["no config", {}, {}, /No config in/],
  ["no scenarios", { "soundstage.yaml": ACTOR }, {}, /No scenarios in/],
  ["an unknown tag", BASE, { tags: ["billing", "biling"] }, /No scenario has the tag "biling"; did you mean "billing"/],
  ["an unknown path", BASE, { scenarios: ["gone"] }, /no file or folder gone/],
  ["a missing env file", BASE, { envFile: "gone.env" }, /gone.env: no such file/],
  ["two targets", { ...BASE, "soundstage.yaml": `a: {${ACTOR}}\nb: {${ACTOR}}` }, {}, /choose one with --target: a, b/],
  ["an unknown target", BASE, { target: "prod" }, /no target "prod"/],
  [
    "a missing dataset",
    { ...BASE, "soundstage.yaml": `${ACTOR}\nservices: [{name: elastic, dataset: l.csv}]` },
    {},
    /yaml:2: services\[0\].dataset: .*l.csv does not exist/,
  ],
  [
    "an id used twice",
    { ...BASE, "scenarios/b.yaml": "input: x\nid: a" },
    {},
    /b.yaml:2: id: the id "a" is already used at .*a.yaml:1/,
  ],
  ["graders", { ...BASE, "graders/g.yaml": "type: python" }, {}, /g.yaml.*source/],
])("refuses %s", (_, files, options, message) => {
  let said = "";
  try {
    loadProject(project(files), options);
  } catch (error: any) {
    said = [error.code, error.message, ...error.problems.map(describeProblem)].join("\n");
  }
  expect(said).toMatch(/^invalid/);
  expect(said).toMatch(message);
});
