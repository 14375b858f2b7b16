/** Runs every test, once the system programs that they need are there. */
import { availableParallelism } from "node:os";
import { runVitest } from "./run-vitest.ts";
import "./system-programs.ts";

// Most tests wait on other processes, so it takes more files than cores to keep the cores busy.
runVitest([], { VITEST_MAX_WORKERS: String(availableParallelism() + 2) });
