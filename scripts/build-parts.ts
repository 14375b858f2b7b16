/** What wrangler needs before it can bundle the Worker and build the image: the console and the runner. */
import { cpSync, globSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { RUNNER_IN_CONTEXT } from "../cli/image/dockerfile.ts";
import { nodeProgram } from "./node-program.ts";
import { recordBundle, recordFiles } from "./notices.ts";

process.env.ASTRO_TELEMETRY_DISABLED = "1";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";

rmSync("dist/runner", { recursive: true, force: true });
await build({
  ...nodeProgram("runner"),
  entryPoints: { runner: "containers/runner/main.ts" },
  outdir: "dist/runner",
  outExtension: { ".js": ".mjs" },
});
// The preload runs under the agent's Node, which may be old.
await build({
  entryPoints: ["containers/preload/node.ts", "containers/preload/bridge.ts"],
  outdir: "dist/runner/preload",
  outExtension: { ".js": ".cjs" },
  bundle: true,
  platform: "node",
  target: "node16",
  plugins: [recordBundle("runner")],
});
for (const name of ["sitecustomize.py", "soundstage_bridge.py"])
  cpSync(`containers/preload/${name}`, `dist/runner/preload/${name}`);

for (const context of globSync("images/*/context")) {
  rmSync(join(context, RUNNER_IN_CONTEXT), { recursive: true, force: true });
  cpSync("dist/runner", join(context, RUNNER_IN_CONTEXT), { recursive: true });
}

const astro = await import("astro");
await astro.build({
  root: resolve("web"),
  logLevel: "warn",
  vite: {
    plugins: [
      {
        name: "record-bundle",
        applyToEnvironment: ({ name }) => name === "ssr" || name === "client",
        generateBundle(_options, bundle) {
          const files = Object.values(bundle).flatMap((output) => (output.type === "chunk" ? output.moduleIds : []));
          // The checkout may itself lie in a node_modules folder.
          recordFiles(
            "console",
            files.map((file) => file.replace(process.cwd(), "")),
          );
        },
      },
    ],
  },
});
// Left by Astro's adapter, it would make wrangler deploy the console alone.
rmSync("web/.wrangler/deploy", { recursive: true, force: true });
