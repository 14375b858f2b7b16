import { resolve } from "node:path";
import { build } from "esbuild";
import { recordBundle } from "./notices.ts";

const WORKERS = resolve("node_modules/miniflare/dist/src/workers");
const PARTS = {
  d1: `export { default } from "./d1/entry.worker.js"; export { D1DatabaseObject } from "./d1/database.worker.js";`,
  r2: `export { default } from "./shared/object-entry.worker.js"; export { R2BucketObject } from "./r2/bucket.worker.js";`,
};

/** Bundles Miniflare's D1 and R2, so that the host can run them in workerd with nothing else of Miniflare's. */
export async function buildSimulators(): Promise<void> {
  for (const [kind, contents] of Object.entries(PARTS)) {
    await build({
      stdin: { contents, resolveDir: WORKERS },
      outfile: `dist/simulators/${kind}.js`,
      bundle: true,
      minify: true,
      format: "esm",
      banner: { js: "// From Miniflare, (c) Cloudflare, Inc., under the MIT licence." },
      plugins: [recordBundle("simulators")],
      external: ["node:*", "cloudflare:*"],
      alias: {
        "miniflare:shared": `${WORKERS}/shared/index.worker.js`,
        "miniflare:zod": `${WORKERS}/shared/zod.worker.js`,
        "node-internal:internal_assert": "node:assert",
        "node-internal:internal_buffer": "node:buffer",
      },
    });
  }
}

/** Bundles the module that wraps the built Worker locally. workerd has that Worker beside it, as index.js. */
export async function buildLocalEntry(): Promise<void> {
  await build({
    entryPoints: ["worker/local-entry.ts"],
    outdir: "dist/simulators",
    bundle: true,
    format: "esm",
    external: ["workerd:*"],
    plugins: [
      {
        name: "built-worker",
        setup: (bundler) =>
          bundler.onResolve({ filter: /^\.\/index\.ts$/ }, () => ({ path: "./index.js", external: true })),
      },
    ],
  });
}
