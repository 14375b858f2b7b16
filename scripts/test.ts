/** Runs vitest, once the system programs that it needs are there. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import "./system-programs.ts";

const env = { ...process.env, WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" };

/** Gives the exit status. Output that is held back is printed once `after` has ended. */
async function vitest(args: string[], after?: Promise<unknown>): Promise<number> {
  const command = ["node_modules/vitest/vitest.mjs", "run", ...args];
  const child = spawn(process.execPath, command, { stdio: after ? ["ignore", "pipe", "pipe"] : "inherit", env });
  const held: Buffer[] = [];
  for (const stream of [child.stdout, child.stderr]) stream?.on("data", (chunk) => held.push(chunk));
  const [[status]] = await Promise.all([once(child, "close"), after]);
  process.stdout.write(Buffer.concat(held));
  return status ?? 1;
}

const args = process.argv.slice(2);
if (args.length > 0) {
  process.exitCode = await vitest(args);
} else {
  // One vitest would run the projects in turn, and the Worker's keeps only one core busy.
  const node = vitest(["--project", "node"]);
  process.exitCode = Math.max(...(await Promise.all([node, vitest(["--project", "worker"], node)])));
}
