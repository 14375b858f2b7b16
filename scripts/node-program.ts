import type { BuildOptions, Plugin } from "esbuild";
import { recordBundle } from "./notices.ts";

/** Importing `node:http` reads all its exports, and one of them loads the whole of `fetch`. Requiring it reads none. */
const requireHttp: Plugin = {
  name: "require-http",
  setup(build) {
    build.onResolve({ filter: /^node:http$/ }, ({ path, kind }) =>
      kind === "import-statement" ? { path, namespace: "required" } : undefined,
    );
    build.onLoad({ filter: /./, namespace: "required" }, () => ({
      contents: 'module.exports = require("node:http");',
    }));
  },
};

/** How the CLI and the runner are bundled: in parts, so that each starts with only what it needs. */
export const nodeProgram = (part: string): BuildOptions => ({
  bundle: true,
  splitting: true,
  minifyWhitespace: true,
  target: "node20",
  format: "esm",
  platform: "node",
  plugins: [requireHttp, recordBundle(part)],
  banner: {
    js: 'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);',
  },
});
