import { cpSync, mkdtempSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import type { AgentRemains, AgentSpec, Started } from "../../worker/schema/runner.ts";
import { Agent } from "./agent.ts";
import { type Authority, createAuthority } from "./authority.ts";
import { Interceptor } from "./interceptor.ts";
import type { Isolation } from "./isolation/isolation.ts";

interface Tenancy {
  scratch: string;
  interceptor: Interceptor;
  agent: Promise<Agent>;
}

/** Runs agents one after another, each with fresh folders and a fresh interceptor. */
export class Supervisor {
  readonly #home: string;
  readonly #support: string;
  readonly #isolate: (support: string) => Isolation | Promise<Isolation>;
  #setUp?: Promise<[Isolation, Authority]>;
  #current?: Tenancy;

  constructor(home: string, isolate: (support: string) => Isolation | Promise<Isolation>) {
    this.#home = home;
    this.#support = join(home, "support");
    this.#isolate = isolate;
  }

  async start(spec: AgentSpec): Promise<Started> {
    this.#setUp ??= Promise.all([this.#isolate(this.#support), createAuthority()]);
    const [isolation, authority] = await this.#setUp;
    if (this.#current) throw new Error("This runner already has an agent.");
    // Written anew each time, since the last agent could have changed them.
    cpSync(join(import.meta.dirname, "preload"), this.#support, { recursive: true });
    writeFileSync(join(this.#support, "ca.pem"), authority.certificate + (isolation.alsoTrust ?? ""));

    const scratch = mkdtempSync(join(this.#home, "agent-"));
    const interceptor = new Interceptor(authority, isolation.uplink, spec.addresses);
    const placing = isolation.place(spec, scratch, interceptor);
    const agent = placing.then((placement) => new Agent(spec, placement, this.#support));
    this.#current = { scratch, interceptor, agent };
    const port = await (await agent).ready();
    const { sharesPorts = false } = await placing;
    return { exclusive: sharesPorts && (port === spec.channelPort || spec.servicePorts.length > 0) };
  }

  async relay(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (!this.#current) throw new Error("This runner has no agent: the sandbox was restarted.");
    await (await this.#current.agent).relay(request, response);
  }

  async stop(): Promise<AgentRemains> {
    const tenancy = this.#current;
    if (!tenancy) throw new Error("This runner has no agent: the sandbox was restarted.");
    this.#current = undefined;
    const agent = await tenancy.agent.catch(() => undefined);
    const remains = (await agent?.stop()) ?? { exit: null, logs: [], droppedLines: 0 };
    await tenancy.interceptor.close();
    // What cannot be removed now goes with the runner's home.
    await rm(tenancy.scratch, { recursive: true, force: true }).catch(() => {});
    return { ...remains, missed: [...tenancy.interceptor.missed] };
  }
}
