import { execFile } from "node:child_process";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { build, type Plugin } from "esbuild";
import { recordBundle } from "./notices.ts";

/** Keeps the engine in a file of its own, so that a program that only wraps tools never reads it. */
const apart: Plugin = {
  name: "apart",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\.\/engine\.ts$/ }, () => ({ path: "./engine.js", external: true })),
};

const COMMONJS = {
  // Jest cannot run import() without a flag.
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "moduleUrl" },
  banner: { js: '"use strict"; const moduleUrl = require("node:url").pathToFileURL(__filename).href;' },
};

/** Writes dist/sdk: the bundles and their declarations, as ESM and as CommonJS. */
export async function buildSdk(): Promise<void> {
  rmSync("dist/sdk", { recursive: true, force: true });
  const bundles = (["esm", "cjs"] as const).map((format) =>
    build({
      entryPoints: ["sdk/index.ts", "sdk/engine.ts"],
      outdir: `dist/sdk/${format}`,
      bundle: true,
      format,
      platform: "node",
      target: "node20",
      plugins: [apart, recordBundle("SDK")],
      ...(format === "cjs" && COMMONJS),
    }),
  );
  await Promise.all([...bundles, promisify(execFile)("tsc", ["-p", "sdk/tsconfig.build.json"])]);
  cpSync("dist/sdk/esm/types", "dist/sdk/cjs/types", { recursive: true });
  writeFileSync("dist/sdk/cjs/package.json", '{ "type": "commonjs" }\n');
}
