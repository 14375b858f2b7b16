import { availableParallelism } from "node:os";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig, type Plugin } from "vitest/config";
import { LongestFirst } from "./test/support/sequencer.ts";

/** Tests of Node's side that need no build. */
const UNIT = ["{cli,containers}/**/*.test.ts", "test/{layers,install}.test.ts"];

/** Large packages. They are bundled once, and workerd loads the bundles itself. */
const BUNDLED_FOR_WORKERD = [
  ...["ai", "@ai-sdk/anthropic", "@ai-sdk/google", "@ai-sdk/openai", "@ai-sdk/openai-compatible"],
  ...["drizzle-orm", "drizzle-orm/d1", "drizzle-orm/sqlite-core", "zod", "yaml", "luxon", "re2js", "diff", "jose"],
  ...["@pydantic/genai-prices", "@jetstreamapp/soql-parser-js", "@huggingface/jinja", "rrule-temporal", "postal-mime"],
  ...["stripe", "fast-check"],
  ...["server/index.js", "server/webStandardStreamableHttp.js", "types.js", "validation/cfworker"].map(
    (part) => `@modelcontextprotocol/sdk/${part}`,
  ),
];

/** Cloudflare's plugin has Vite rewrite every module for every run, which for those bundles takes longer than the tests. */
const leaveBundlesAlone: Plugin = {
  name: "leave-bundles-alone",
  config({ test }) {
    if (test?.server?.deps) test.server.deps.inline = [/^(?!.*\/deps_ssr\/)/];
  },
};

const tags = [{ name: "slow", description: "Takes a second or more of the processor, so test:quick leaves it out." }];

export default defineConfig({
  test: {
    maxWorkers: availableParallelism(),
    sequence: { sequencer: LongestFirst },
    coverage: {
      provider: "istanbul",
      include: ["{core,worker,cli,containers}/**/*.ts"],
      exclude: ["**/*.d.ts"],
      reporter: ["text", "html", "json-summary"],
      reportOnFailure: true,
    },
    projects: [
      {
        // Tests beside the Worker's code run inside workerd, on real D1, R2 and Durable Objects.
        plugins: [
          cloudflareTest({
            main: "test/worker/entry.ts",
            miniflare: {
              compatibilityDate: "2026-11-01",
              compatibilityFlags: ["nodejs_compat"],
              modulesRules: [
                { type: "Text", include: ["**/*.sql", "**/*.py", "**/*.guest.js"] },
                { type: "CompiledWasm", include: ["**/*.wasm"] },
              ],
              d1Databases: ["DB", "DATASETS"],
              r2Buckets: ["FILES"],
              durableObjects: { SCRATCH: { className: "Scratch", useSQLite: true } },
            },
          }),
          leaveBundlesAlone,
        ],
        test: {
          name: "worker",
          include: ["{worker,core}/**/*.test.ts"],
          tags,
          testTimeout: 60_000,
          setupFiles: "test/worker/fresh-storage.ts",
          fsModuleCache: true,
          // Loading the Worker's modules takes longer than most files' tests, so a workerd runs many files in turn.
          isolate: false,
          deps: { optimizer: { ssr: { enabled: true, include: BUNDLED_FOR_WORKERD } } },
        },
      },
      {
        test: {
          name: "unit",
          include: UNIT,
          tags,
          isolate: false,
          setupFiles: "test/support/fresh-modules.ts",
          testTimeout: 60_000,
        },
      },
      {
        // Everything else goes through the built CLI and real processes.
        test: {
          name: "node",
          include: ["test/**/*.test.ts", "scenarios/*/*.test.ts"],
          exclude: [...UNIT, "**/node_modules/**"],
          tags,
          isolate: false,
          setupFiles: "test/support/fresh-modules.ts",
          globalSetup: ["test/support/shared-server-setup.ts", "test/support/bundled-client-setup.ts"],
          testTimeout: 120_000,
          hookTimeout: 120_000,
          expect: { poll: { timeout: 30_000 } },
        },
      },
    ],
  },
});
