import { execFileSync } from "node:child_process";
import { utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith } from "../test/support/cli.ts";
import { pack } from "./pack.ts";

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
  ];
  const folder = folderWith({
    ...Object.fromEntries(names.map((name) => [name, "x"])),
    ".gitignore": "\uFEFF*.log\r\n/build/\r\n!.env\r\n",
    "sub/.gitignore": "!keep.log",
  });
  const packed = async () => Buffer.from(await (await pack(folder, [join(folder, "vars.txt")])).arrayBuffer());
  const input = await packed();
  expect(execFileSync("tar", ["tz"], { input }).toString().trim().split("\n")).toEqual([
    "./.gitignore",
    "./@a.js",
    "./sub/.gitignore",
    "./sub/keep.log",
  ]);
  utimesSync(join(folder, "@a.js"), 1, 1);
  expect((await packed()).equals(input)).toBe(true);
});
