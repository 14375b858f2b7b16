import { execFile } from "node:child_process";
import {
  cpSync,
  existsSync,
  globSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { Validator } from "@cfworker/json-schema";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { root } from "./support/cli.ts";

// Not under the tests' usual folder, where the checkout's packages could be found.
const folder = mkdtempSync(join(tmpdir(), "ss-package-"));
const installed = join(folder, "node_modules/soundstage");
afterAll(() => rmSync(folder, { recursive: true, force: true }));
/** `node` here is the machine's own, as it is for whoever installs the package. */
const sh = async (script: string, cwd = folder): Promise<string> =>
  (await promisify(execFile)("sh", ["-ec", script], { cwd, maxBuffer: 2 ** 26 })).stdout;

beforeAll(async () => {
  // The files that npm would pack, and the one dependency, with no registry asked.
  const [{ files }] = JSON.parse(await sh("npm pack --dry-run --json --ignore-scripts", root));
  for (const { path } of files) cpSync(join(root, path), join(installed, path));
  const { dependencies } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  for (const name of Object.keys(dependencies))
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name));
  mkdirSync(join(folder, "node_modules/.bin"));
  symlinkSync("../soundstage/scripts/soundstage.js", join(folder, "node_modules/.bin/soundstage"));
});

test("the packed files scaffold and run a project, with no build tool and no Node of their own", async () => {
  writeFileSync(join(folder, "package.json"), '{"scripts": {"start": "node server.js"}}');
  writeFileSync(
    join(folder, "server.js"),
    `require("node:http").createServer((request, response) => response.end(JSON.stringify({ response: "Hello" }))).listen(process.env.PORT);`,
  );
  expect(await sh("node_modules/.bin/soundstage init; node_modules/.bin/soundstage run")).toContain(
    "1 passed, 0 failed",
  );
  expect(existsSync(join(installed, "worker"))).toBe(false);
});

test("the packed files hold the licence, and the notice of each bundled package", () => {
  expect(readFileSync(join(installed, "LICENSE"), "utf8")).toMatch(/^MIT License\s+.* Soundstage contributors/);
  const notices = readFileSync(join(installed, "dist/THIRD-PARTY-NOTICES.txt"), "utf8")
    .split(/^={80}\n(?=.*\nBundled in: )/m)
    .slice(1);
  const of = (name: string) => notices.filter((notice) => notice.startsWith(`${name} `)).join("");
  const bundled = {
    hono: "Worker",
    astro: "console",
    morphdom: "console",
    commander: "CLI",
    // Only pg depends on this one.
    "pg-protocol": "runner",
    miniflare: "simulators",
  };
  for (const [name, part] of Object.entries(bundled))
    expect(of(name), name).toMatch(RegExp(`^Bundled in: .*${part}`, "m"));
  expect(of("commander")).toContain(readFileSync(join(root, "node_modules/commander/LICENSE"), "utf8").trim());
  expect(["typescript", "vitest", "stripe"].map(of)).toEqual(["", "", ""]);
});

test("the editors' schemas take every example, and mark a misspelt key", () => {
  const schemaOf = (name: string) =>
    new Validator(JSON.parse(readFileSync(join(installed, `dist/schemas/${name}.json`), "utf8")), "7");
  const [config, scenario] = [schemaOf("config"), schemaOf("scenario")];
  const examples = globSync(["scenarios/*/soundstage.yaml", "scenarios/*/scenarios/*.yaml"], { cwd: root });
  const refused = examples.filter((file) =>
    parseAllDocuments(readFileSync(join(root, file), "utf8")).some(
      (document) => !(file.endsWith("soundstage.yaml") ? config : scenario).validate(document.toJS()).valid,
    ),
  );
  expect([examples.length > 10, refused]).toEqual([true, []]);
  expect(config.validate(parse("billing: {agent: {port: '8008'}, services: [stripe], persona: {}}")).valid).toBe(true);
  expect(config.validate(parse("agent: {entry_pont: node a.js}")).valid).toBe(false);
  expect(scenario.validate(parse("{id: a, input: Hi, expect: {tool_caled: x}}")).valid).toBe(false);
  expect(scenario.validate(parse("{id: a, faults: [{tool: a.b, type: eror}]}")).valid).toBe(false);
});
