import { spawnSync } from "node:child_process";

/** Runs vitest once, with this script's own arguments last. */
export function runVitest(args: string[], variables: Record<string, string> = {}): void {
  const vitest = ["node_modules/vitest/vitest.mjs", "run", ...args, ...process.argv.slice(2)];
  const env = { ...variables, ...process.env, WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false" };
  process.exitCode = spawnSync(process.execPath, vitest, { stdio: "inherit", env }).status ?? 1;
}
