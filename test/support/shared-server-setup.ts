/** Vitest's global set-up. It starts one `serve` for all test files, when the first of them asks for it. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { listen } from "../../containers/runner/http.ts";
import { cliEnvironment, MAIN, root } from "./built-cli.ts";

declare module "vitest" {
  interface ProvidedContext {
    /** A GET of this address gives the shared server's `Address`. */
    sharedServerStarter: string;
  }
}

export interface Address {
  url: string;
  key: string;
  dataDir: string;
}

export default async function setUp(project: TestProject): Promise<() => Promise<void>> {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "ss-shared-")));
  // Pushed agents are unpacked in the data folder, and find the official clients above it.
  symlinkSync(join(root, "node_modules"), join(scratch, "node_modules"));
  const [key, dataDir] = ["shared-key", join(scratch, "data")];
  let server: ChildProcess | undefined;
  let started: Promise<Address> | undefined;

  const start = () =>
    new Promise<Address>((resolve, reject) => {
      server = spawn(process.execPath, ["--", MAIN, "serve", "--port", "0", "--data-dir", dataDir], {
        cwd: scratch,
        env: cliEnvironment({ SOUNDSTAGE_API_KEY: key }),
      });
      let output = "";
      for (const stream of [server.stdout, server.stderr])
        stream?.on("data", (text) => {
          output += text;
          const [, url] = /listening on (\S+)\n/.exec(output) ?? [];
          if (url) resolve({ url, key, dataDir });
        });
      server.on("close", () => reject(new Error(`The shared server ended:\n${output}`)));
    });
  const starter = createServer((_request, response) => {
    started ??= start();
    started.then(
      (address) => response.end(JSON.stringify(address)),
      (error) => response.writeHead(500).end(error.message),
    );
  });
  const { port } = (await listen(starter, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
  project.provide("sharedServerStarter", `http://127.0.0.1:${port}`);

  return async () => {
    starter.close().closeAllConnections();
    if (server?.kill("SIGTERM")) await once(server, "close");
    rmSync(scratch, { recursive: true, force: true });
  };
}
