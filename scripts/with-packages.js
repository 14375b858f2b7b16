// Installs every package, with no build and no system program, and then runs the script that is named, if any.
import { ensureInstalled, runOnOwnNode } from "./checkout.js";

await ensureInstalled(["services", "examples", "tests"]);
const [script, ...args] = process.argv.slice(2);
if (script) await runOnOwnNode(script, args);
