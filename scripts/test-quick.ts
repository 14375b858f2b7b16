/** Runs the tests that need no build, browser or system package. */
import { runVitest } from "./run-vitest.ts";

runVitest(["--project=worker", "--project=unit", "--tags-filter=!slow"]);
