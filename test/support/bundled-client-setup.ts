/** Vitest's global set-up. It puts Elasticsearch's official client in one file, which a probe loads in half the time. */
import { existsSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { root } from "./built-cli.ts";

/** What an agent requires, wherever it can find the project's packages. */
export const ELASTIC_CLIENT = ".cache/tests/elasticsearch.cjs";

export default async function setUp(): Promise<void> {
  const bundle = join(root, "node_modules", ELASTIC_CLIENT);
  if (existsSync(bundle) && statSync(bundle).mtimeMs > statSync(join(root, "package-lock.json")).mtimeMs) return;
  const { build } = await import("esbuild");
  // It is renamed into place, since another run of the tests may be reading it.
  const outfile = `${bundle}.${process.pid}`;
  await build({
    absWorkingDir: root,
    entryPoints: ["@elastic/elasticsearch"],
    outfile,
    bundle: true,
    platform: "node",
    minifyWhitespace: true,
  });
  renameSync(outfile, bundle);
}
