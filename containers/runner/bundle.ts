import { createReadStream, existsSync, mkdirSync, type Stats, statSync, symlinkSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { create, extract, ReadEntry } from "tar";
import { isWithin } from "./copy-folder.ts";
import { install, installCommand } from "./install.ts";
import { CLOUDFLARE_CA } from "./isolation/container.ts";

/**
 * Unpacks a code bundle. `tar` refuses entries that would land outside the folder, and links that lead outside it,
 * which every Python venv has. So links are made last, when nothing more can be written through them.
 */
export async function unpackBundle(bundle: Readable, folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  const links = new Map<string, string>();
  const filter = (path: string, entry: Stats | ReadEntry): boolean => {
    if (!(entry instanceof ReadEntry) || entry.type !== "SymbolicLink") return true;
    links.set(join(folder, path), entry.linkpath ?? "");
    return false;
  };
  await pipeline(bundle, extract({ cwd: folder, strict: true, preserveOwner: false, filter }));
  for (const link of links.keys()) {
    if (!isWithin(folder, dirname(link))) throw new Error(`The bundle has a link outside its folder: ${link}`);
    mkdirSync(dirname(link), { recursive: true });
  }
  // Deepest first, so that no link is made by way of another.
  for (const [link, target] of [...links].sort(([a], [b]) => b.length - a.length)) symlinkSync(target, link);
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
  // A Python that uv downloads must travel in the bundle, with the venv that links to it.
  await install(folder, command, { ...process.env, ...trust, UV_PYTHON_INSTALL_DIR: join(folder, ".uv-python") });
  const file = join(home, "installed.tar.gz");
  await create({ cwd: folder, file, gzip: { level: 1 }, portable: true }, ["."]);
  // R2 must know a stream's length, and content-length does not survive the way there.
  response.writeHead(200, { "x-bundle-size": statSync(file).size });
  await pipeline(createReadStream(file), response);
}
