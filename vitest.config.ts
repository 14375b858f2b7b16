import { availableParallelism } from "node:os";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // Most tests wait on other processes, so even two cores keep three files busy.
    maxWorkers: Math.max(3, availableParallelism() - 1),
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
        ],
        test: {
          name: "worker",
          include: ["{worker,core}/**/*.test.ts"],
          testTimeout: 60_000,
          // Loading the Worker's modules takes longer than most files' tests, so one workerd runs them all in turn.
          isolate: false,
          maxWorkers: 1,
          sequence: { groupOrder: 1 },
          // Stripe's client is hundreds of modules, which would each be sent to workerd.
          deps: { optimizer: { ssr: { enabled: true, include: ["stripe"] } } },
        },
      },
      {
        // Everything else goes through the built CLI and real processes.
        test: {
          name: "node",
          include: ["{test,cli,containers}/**/*.test.ts", "scenarios/*/*.test.ts"],
          globalSetup: "test/support/shared-server-setup.ts",
          testTimeout: 120_000,
          hookTimeout: 120_000,
          // Second, so that CI's checks have the core that the Worker's tests leave free.
          sequence: { groupOrder: 2 },
          expect: { poll: { timeout: 30_000 } },
        },
      },
    ],
  },
});
