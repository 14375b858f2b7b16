/** Measures what the tests beside the code reach. The others run built bundles in other processes, and are not counted. */
import { runVitest } from "./run-vitest.ts";

runVitest(["--project=worker", "--project=unit", "--coverage"]);
