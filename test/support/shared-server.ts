import { basename } from "node:path";
import { inject } from "vitest";
import { Client } from "../../cli/client.ts";
import { type Options, type Ran, run } from "./cli.ts";
import type { Address } from "./shared-server-setup.ts";

export interface SharedServer extends Address {
  client: Client;
  /** The variables that send a command to it. */
  env: Record<string, string>;
}

/**
 * The one `serve` that all test files share. It has the default sandbox and no model. Other files use it at the same
 * time, so give things names of your own, filter every list by them, and never stop it.
 */
export async function sharedServer(): Promise<SharedServer> {
  const reply = await fetch(inject("sharedServerStarter"));
  if (!reply.ok) throw new Error(await reply.text());
  const address = (await reply.json()) as Address;
  const { url, key } = address;
  return { ...address, client: new Client(url, key), env: { SOUNDSTAGE_SERVER: url, SOUNDSTAGE_API_KEY: key } };
}

/** As `run`, but pushed to the shared server, in an environment named after the folder. It boots no workerd. */
export async function runShared(folder: string, args: string[] = [], options?: Options): Promise<Ran> {
  const { env } = await sharedServer();
  return run(folder, ["--env", basename(folder), ...args], { ...options, env: { ...env, ...options?.env } });
}
