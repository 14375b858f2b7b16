import { execFileSync } from "node:child_process";
import { utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith } from "../test/support/cli.ts";
import { packProject } from "./pack.ts";

it("packs what ignore files leave, never an env file, and the same bytes for the same code", async () => {
  const names = [
    "@a.js",
    "a.log",
    "build/x",
    "sub/keep.log",
    "sub/.env.local",
    ".env",
    "node_modules/x/i.js",
    "vars.txt",
    "scenarios/a.yaml",
    "scenarios/index.js",
    ".veris/graders/g.yaml",
    "recordings/r.json",
    "data/logs.csv",
  ];
  const folder = folderWith({
    ...Object.fromEntries(names.map((name) => [name, "x"])),
    ".gitignore": "\uFEFF*.log\r\n/build/\r\n!.env\r\n",
    "sub/.gitignore": "!keep.log",
  });
  const datasets = [{ service: "elastic", file: join(folder, "data/logs.csv"), options: {} }];
  const packed = async () =>
    Buffer.from(await (await packProject({ folder, datasets }, [join(folder, "vars.txt")])).arrayBuffer());
  const input = await packed();
  expect(execFileSync("tar", ["tz"], { input }).toString().trim().split("\n")).toEqual([
    "./.gitignore",
    "./@a.js",
    "./scenarios/index.js",
    "./sub/.gitignore",
    "./sub/keep.log",
  ]);
  utimesSync(join(folder, "@a.js"), 1, 1);
  writeFileSync(join(folder, "scenarios/a.yaml"), "edited");
  expect((await packed()).equals(input)).toBe(true);
});
