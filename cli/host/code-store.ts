import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { copyFolder } from "../../containers/runner/copy-folder.ts";
import { install, installCommand } from "../../containers/runner/install.ts";
import { SECRET_NAME } from "../../core/files/variables.ts";

const NOT_CODE = new Set([".git", ".soundstage", "node_modules", ".venv", "venv", "__pycache__"]);

const digest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 16);

/** The agents' code on this machine: users' folders and unpacked bundles, each ready to run. */
export class CodeStore {
  readonly #home: string;
  readonly #except: string[];
  readonly #say: (text: string) => void;
  readonly #closing = new AbortController();
  readonly #sources = new Map<string, Promise<{ folder: string; isBundle: boolean }>>();
  readonly #prepared = new Map<string, Promise<string>>();

  constructor(home: string, except: string[], say: (text: string) => void) {
    this.#home = home;
    this.#except = except;
    this.#say = say;
  }

  /** Gives the id under which a run may name this folder. */
  addFolder(path: string): string {
    const folder = realpathSync(path);
    const id = `folder_${digest(folder)}`;
    this.#sources.set(id, Promise.resolve({ folder, isBundle: false }));
    return id;
  }

  has(id: string): boolean {
    return this.#sources.has(id);
  }

  addBundle(id: string, bundle: IncomingMessage): void {
    if (this.has(id)) return void bundle.resume();
    const folder = this.#bundleFolder(id);
    const unpacking = import("../../containers/runner/bundle.ts").then(async ({ unpackBundle }) => {
      await rm(folder, { recursive: true, force: true });
      await unpackBundle(bundle, folder).catch(async (error) => {
        await rm(folder, { recursive: true, force: true, maxRetries: 3 });
        throw error;
      });
      return { folder, isBundle: true };
    });
    unpacking.catch(() => this.#sources.delete(id));
    this.#sources.set(id, unpacking);
  }

  /** The folder to run in: the source itself, or a copy in which the dependencies have been installed, once. */
  prepare(id: string, configured: string | undefined): Promise<string> {
    const key = `${id} ${configured ?? ""}`;
    const preparing = this.#prepared.get(key) ?? this.#prepare(id, configured);
    this.#prepared.set(key, preparing);
    // The simulations of one run share a failure. A later run tries again.
    preparing.catch(() =>
      setTimeout(() => this.#prepared.get(key) === preparing && this.#prepared.delete(key), 10_000).unref(),
    );
    return preparing;
  }

  /** Deletes a bundle's folder, and the copies in which its dependencies were installed. */
  async remove(id: string): Promise<void> {
    this.#sources.delete(id);
    const [folder, installed] = [this.#bundleFolder(id), join(this.#home, "installed")];
    const roots = existsSync(installed) ? readdirSync(installed).map((name) => join(installed, name)) : [];
    // A copy has links to the folders beside it, which may be other bundles.
    const isCopy = (path: string): boolean => existsSync(path) && realpathSync(path) === path;
    const copies = roots.filter((root) => isCopy(join(root, folder)));
    for (const path of [...copies, folder]) await rm(path, { recursive: true, force: true });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled(this.#prepared.values());
  }

  #bundleFolder(id: string): string {
    return join(this.#home, "bundles", digest(id));
  }

  async #prepare(id: string, configured: string | undefined): Promise<string> {
    const source = await this.#sources.get(id);
    if (!source) throw new Error("the command that started this run was stopped");
    const { folder, isBundle } = source;
    const command = installCommand(folder, configured, isBundle);
    if (!command) return folder;

    const root = join(this.#home, "installed", digest(`${id} ${command}`));
    const stamp = join(root, "stamp");
    const version = this.#hash(folder, createHash("sha256")).digest("hex");
    if (existsSync(stamp) && readFileSync(stamp, "utf8") === version) return join(root, folder);
    this.#say(`Installing the agent's dependencies with \`${command}\`…`);
    await rm(root, { recursive: true, force: true });
    const copy = await copyFolder(folder, root, { dependencies: "copy", except: this.#except });
    // npm's settings for the script that started us would point an install at our own folder.
    const environment = Object.entries(process.env).filter(([name]) => !/^(npm_|SOUNDSTAGE_)/.test(name));
    await install(copy, command, Object.fromEntries(environment), this.#closing.signal).catch((error: Error) => {
      // The Worker masks only the secrets that a run was given, and an install has the whole shell's.
      for (const [name, value = ""] of environment) {
        if (SECRET_NAME.test(name) && value.length >= 6) error.message = error.message.replaceAll(value, "[masked]");
      }
      throw error;
    });
    writeFileSync(stamp, version);
    return copy;
  }

  #hash(folder: string, hash: ReturnType<typeof createHash>): ReturnType<typeof createHash> {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (NOT_CODE.has(entry.name) || this.#except.includes(path)) continue;
      hash.update(path);
      if (entry.isDirectory()) this.#hash(path, hash);
      else if (entry.isFile()) hash.update(readFileSync(path));
    }
    return hash;
  }
}
