#!/usr/bin/env -S node --
// Without the `--`, here and wherever the CLI is started, Node would take --env-file for its own.
import { existsSync } from "node:fs";

if (existsSync(new URL("checkout.js", import.meta.url))) {
  const { ensureBuilt, runOnOwnNode } = await import("./checkout.js");
  const { neededGroups } = await import("./needed-groups.js");
  // npm runs a script in the package's folder, but paths on the command line mean what they did where it was typed.
  const { npm_lifecycle_event: script, INIT_CWD: typedIn } = process.env;
  if (script === "soundstage" && typedIn) process.chdir(typedIn);
  const args = process.argv.slice(2);
  await ensureBuilt(neededGroups(args, process.cwd()));
  await runOnOwnNode("dist/cli/main.js", args);
} else {
  // The installed package is built already, and runs on its user's Node.
  await import(new URL("../dist/cli/main.js", import.meta.url).href);
}
