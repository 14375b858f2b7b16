import { join, resolve } from "node:path";
import { MODEL_VARIABLES } from "../../core/schema/models.ts";

export const root = resolve(import.meta.dirname, "../..");

export const MAIN = join(root, "dist/cli/main.js");

/** The variables that the built CLI is started with. */
export function cliEnvironment(more?: Record<string, string>): NodeJS.ProcessEnv {
  return {
    ...process.env,
    NODE_COMPILE_CACHE: join(root, "node_modules/.cache/node"),
    // A developer's own model settings must not send a test's calls anywhere.
    ...Object.fromEntries(MODEL_VARIABLES.map((name) => [name, undefined])),
    ...more,
  };
}
