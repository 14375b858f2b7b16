import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { neededGroups } from "../scripts/needed-groups.js";
import { folderWith, root } from "./support/cli.ts";

test("the CLI in a clone installs Postgres, Playwright and the examples' clients only for a command that may use them", () => {
  const cwd = folderWith({
    "plain/soundstage.yaml": "services: [stripe]",
    "database/soundstage.yaml": "services: [postgres]",
    "page/.veris/veris.yaml": "actor: {channels: [{type: browser-use}]}",
    "other.yaml": "services: [postgres]",
  });
  expect(neededGroups(["run", "plain"], cwd)).toEqual([]);
  for (const command of ["run database", "run page", "run plain --config=other.yaml", "mock postgres", "serve"])
    expect(neededGroups(command.split(" "), cwd), command).toEqual(["services"]);
  expect(neededGroups(["run"], join(cwd, "database"))).toEqual(["services"]);
  expect(neededGroups(["run", "scenarios/incident-triage"], root)).toEqual([]);
  expect(neededGroups(["run", "scenarios/support-desk"], root)).toEqual(["services", "examples"]);
});

test("the lock file names no registry, and puts every workspace's packages where the whole checkout finds them", () => {
  const text = readFileSync(join(root, "package-lock.json"), "utf8");
  expect(text).not.toMatch(/"resolved": "(?!tools\/)/);
  expect(Object.keys(JSON.parse(text).packages).filter((path) => /^tools\/.*node_modules/.test(path))).toEqual([]);
});
