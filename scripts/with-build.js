import { ensureBuilt, runOnOwnNode } from "./checkout.js";

await ensureBuilt();
const [script, ...args] = process.argv.slice(2);
if (script) await runOnOwnNode(script, args);
