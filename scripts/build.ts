/** Builds everything into dist/. The Worker is bundled by wrangler, so what runs locally is what gets deployed. */
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { build } from "esbuild";
import type { Manifest } from "../cli/host/manifest.ts";
import { buildJsonSchemas } from "./build-json-schemas.ts";
import { buildSdk } from "./build-sdk.ts";
import { buildLocalEntry, buildSimulators } from "./build-simulators.ts";
import { nodeProgram } from "./node-program.ts";
import { RECORDS, recordMetafile, writeNotices } from "./notices.ts";

Object.assign(process.env, {
  PATH: resolve("node_modules/.bin") + delimiter + process.env.PATH,
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
});

const dryRun = ["deploy", "--dry-run", "--containers-rollout=none", "--outdir=dist/worker.new"];
rmSync("dist/worker.new", { recursive: true, force: true });
rmSync(RECORDS, { recursive: true, force: true });
const metafile = resolve("dist/worker.meta.json");
execFileSync("wrangler", [...dryRun, `--metafile=${metafile}`], { stdio: "inherit" });
recordMetafile("Worker", JSON.parse(readFileSync(metafile, "utf8")));
rmSync(metafile);

const { unstable_readConfig: readConfig } = await import("wrangler");
const config = readConfig({ config: "wrangler.jsonc" });
const bindingsOf = (list: { binding: string }[]): string[] => list.map(({ binding }) => binding);
const manifest: Manifest = {
  name: String(config.name),
  compatibilityDate: String(config.compatibility_date),
  compatibilityFlags: config.compatibility_flags,
  d1Databases: bindingsOf(config.d1_databases),
  r2Buckets: bindingsOf(config.r2_buckets),
  durableObjects: Object.fromEntries(
    config.durable_objects.bindings.map(({ name, class_name }: { name: string; class_name: string }) => [
      name,
      { className: class_name, useSQLite: true },
    ]),
  ),
  textModules: readdirSync("dist/worker.new").filter((name) => /\.(sql|py|guest\.js)$/.test(name)),
  wasmModules: readdirSync("dist/worker.new").filter((name) => name.endsWith(".wasm")),
};
writeFileSync("dist/worker.new/manifest.json", JSON.stringify(manifest, null, 2));
cpSync("web/dist/client", "dist/worker.new/assets", { recursive: true });
rmSync("dist/worker", { recursive: true, force: true });
renameSync("dist/worker.new", "dist/worker");

await Promise.all([buildSimulators(), buildLocalEntry(), buildSdk()]);

buildJsonSchemas();

rmSync("dist/cli", { recursive: true, force: true });
await build({ ...nodeProgram("CLI"), entryPoints: ["cli/main.ts"], outdir: "dist/cli" });

writeNotices();

// `validate` needs the fakes' names and operations, and the CLI holds none of their code.
const registry = resolve("dist/registry.mjs");
await build({
  entryPoints: ["worker/services/registry.ts"],
  outfile: registry,
  bundle: true,
  format: "esm",
  packages: "external",
  platform: "node",
});
const { CATALOGUE } = await import(registry);
writeFileSync("dist/cli/catalogue.json", JSON.stringify(CATALOGUE));
rmSync(registry);
