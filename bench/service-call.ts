/** Times a traced call to the Stripe fake from inside a sandbox, beside a bare HTTPS request on loopback. */
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { createAuthority } from "../containers/runner/authority.ts";
import { listen } from "../containers/runner/http.ts";
import type { Report } from "../core/schema/report.ts";

/** As many as the agent makes. */
const CALLS = 500;
const folder = mkdtempSync(join(tmpdir(), "soundstage-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

const authority = await createAuthority();
mkdirSync(join(folder, "scenarios"));
for (const [name, content] of Object.entries({
  "agent.mjs": readFileSync("bench/service-call-agent.js", "utf8"),
  "ca.pem": authority.certificate,
  "soundstage.yaml":
    "{agent: {entry_point: node agent.mjs}, egress: deny, services: [stripe], actor: {channels: [{url: 'http://localhost:8008'}]}}",
  "scenarios/calls.yaml": "{id: calls, input: go, state: {stripe: {customers: [{id: cus_1}]}}}",
}))
  writeFileSync(join(folder, name), content);

const context = await authority.contextFor(["localhost"]);
const body = JSON.stringify({ id: "cus_1", padding: "x".repeat(600) });
const server = createServer({ SNICallback: (_, done) => done(null, context) }, (_, reply) => reply.end(body));
const { port } = (await listen(server, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
const output = async (program: string, args: string[], env = {}): Promise<string> =>
  (await promisify(execFile)(program, args, { env: { ...process.env, ...env }, maxBuffer: 2 ** 28 })).stdout;

for (let round = 0; round < 3; round++) {
  const trust = { NODE_EXTRA_CA_CERTS: join(folder, "ca.pem") };
  const bare = Number(await output("node", [join(folder, "agent.mjs"), `https://localhost:${port}/`], trust));
  const args = ["--", "dist/cli/main.js", "run", folder, "--format", "json", "--data-dir", join(folder, ".soundstage")];
  const { sandbox, simulations }: Report = JSON.parse(await output(process.execPath, args));
  if (simulations[0]?.tool_calls.length !== CALLS) throw new Error("The calls were not all traced.");
  const faked = Number(simulations[0].transcript[1]?.content);
  console.log(
    `bare ${bare.toFixed(2)} ms, ${sandbox} sandbox ${faked.toFixed(2)} ms: ${(faked / bare).toFixed(1)} times`,
  );
}
server.close();
