import { createReadStream, existsSync, mkdirSync, statSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { create, extract } from "tar";
import { install, installCommand } from "./install.ts";
import { CLOUDFLARE_CA } from "./isolation/container.ts";

/** Unpacks a code bundle. `tar` refuses entries that would land outside the folder. */
export async function unpackBundle(request: IncomingMessage, folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  await pipeline(request, extract({ cwd: folder, strict: true, preserveOwner: false }));
}

/** Installs the folder's dependencies and replies with the folder as a new bundle, or 204 if it needed none. */
export async function installAndPack(
  folder: string,
  configured: string | undefined,
  home: string,
  response: ServerResponse,
): Promise<void> {
  const command = installCommand(folder, configured, true);
  if (!command) return void response.writeHead(204).end();
  const trusted = ["SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS", "REQUESTS_CA_BUNDLE", "PIP_CERT", "GIT_SSL_CAINFO"];
  const trust = existsSync(CLOUDFLARE_CA) ? Object.fromEntries(trusted.map((name) => [name, CLOUDFLARE_CA])) : {};
  await install(folder, command, { ...process.env, ...trust });
  const file = join(home, "installed.tar.gz");
  await create({ cwd: folder, file, gzip: { level: 1 }, portable: true }, ["."]);
  // R2 must know a stream's length, and content-length does not survive the way there.
  response.writeHead(200, { "x-bundle-size": statSync(file).size });
  await pipeline(createReadStream(file), response);
}
