import { cpSync, existsSync, lstatSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { MediaRequest } from "../../worker/schema/media.ts";
import type {
  AgentRemains,
  AgentSpec,
  DatabaseReading,
  DatabaseTrial,
  DatabaseTry,
  Settled,
  Started,
} from "../../worker/schema/runner.ts";
import { Agent } from "./agent.ts";
import { type Authority, createAuthority } from "./authority.ts";
import { discard } from "./discard.ts";
import { Interceptor } from "./interceptor.ts";
import type { Isolation } from "./isolation/isolation.ts";
import type { Media } from "./media/media.ts";
import type { Database, Site } from "./postgres/database.ts";
import { watchForUnreached } from "./unreached.ts";

interface Tenancy {
  scratch: string;
  codePath: string;
  media?: Promise<Media>;
  interceptor: Interceptor;
  agent: Promise<Agent>;
  database: Promise<Database | undefined>;
  unreached?: ReturnType<typeof watchForUnreached>;
}

const SAMPLE_MS = 25;
/** How much longer than the quiet time an agent that stays busy is waited for. */
const PATIENCE_MS = 5000;

/** Loaded late, because most agents have no database. */
const loadDatabase = async (): Promise<typeof Database> => (await import("./postgres/database.ts")).Database;

/** Differs once a file of the folder has been added, removed or written. Python's own cache may come and go. */
function stampOf(folder: string): string {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => name !== "__pycache__") : [];
  return names.map((name) => `${name} ${lstatSync(join(folder, name)).ctimeMs}`).join();
}

/** Runs agents one after another, each with fresh folders and a fresh interceptor. */
export class Supervisor {
  readonly #home: string;
  readonly #support: string;
  readonly #isolate: (support: string) => Isolation | Promise<Isolation>;
  readonly #site: (codePath: string) => Site;
  #setUp?: Promise<[Isolation, Authority]>;
  #supportStamp?: string;
  #current?: Tenancy;

  constructor(
    home: string,
    isolate: (support: string) => Isolation | Promise<Isolation>,
    site: (codePath: string) => Site,
  ) {
    this.#site = site;
    this.#home = home;
    this.#support = join(home, "support");
    this.#isolate = isolate;
  }

  async start(spec: AgentSpec): Promise<Started> {
    this.#setUp ??= Promise.all([this.#isolate(this.#support), createAuthority()]);
    const [isolation, authority] = await this.#setUp;
    if (this.#current) throw new Error("This runner already has an agent.");
    // The last agent could have changed them.
    if (this.#supportStamp !== stampOf(this.#support)) {
      rmSync(this.#support, { recursive: true, force: true });
      cpSync(join(import.meta.dirname, "preload"), this.#support, { recursive: true });
      writeFileSync(join(this.#support, "ca.pem"), authority.certificate + (isolation.alsoTrust ?? ""));
      this.#supportStamp = stampOf(this.#support);
    }

    const scratch = mkdtempSync(join(this.#home, "agent-"));
    const interceptor = new Interceptor(authority, isolation.uplink, spec.addresses);
    const unreached = isolation.lookedUp && watchForUnreached(isolation.lookedUp);
    const placing = isolation.place(spec, scratch, interceptor);
    const database = this.#openDatabase(spec, interceptor);
    const agent = Promise.all([placing, database]).then(([placement]) => new Agent(spec, placement, this.#support));
    this.#current = { scratch, codePath: spec.codePath, interceptor, agent, database, unreached };
    const port = await (await agent).ready();
    await (await database)?.agentIsUp();
    const { sharesPorts = false } = await placing;
    return { exclusive: sharesPorts && (port === spec.channelPort || spec.servicePorts.length > 0) };
  }

  agent(): Promise<Agent> {
    return this.#tenancy().agent;
  }

  /**
   * Waits until the agent has been idle for `quietMs` since its last call. Time in which it computes, or waits for a
   * core, does not count, so that a verdict does not depend on how loaded the machine is.
   */
  async settle(quietMs: number): Promise<Settled> {
    const { interceptor, agent: starting } = this.#tenancy();
    const agent = await starting;
    const deadline = Date.now() + (quietMs > 0 ? quietMs + PATIENCE_MS : 10 * SAMPLE_MS);
    interceptor.takeActivity();
    for (let idleMs = 0; Date.now() < deadline; await sleep(SAMPLE_MS)) {
      if (interceptor.takeActivity()) idleMs = 0;
      else if (agent.isWorking()) continue;
      else if (idleMs >= quietMs) return { isQuiet: true };
      else idleMs += SAMPLE_MS;
    }
    return { isQuiet: quietMs === 0 };
  }

  async media(request: MediaRequest): Promise<unknown> {
    const tenancy = this.#tenancy();
    const { agent, interceptor, codePath } = tenancy;
    tenancy.media ??= import("./media/media.ts").then(
      ({ Media }) =>
        new Media(async () => ({
          folder: this.#site(codePath).folder,
          ports: { agent: (await agent).port, proxy: await interceptor.listen({ host: "127.0.0.1", port: 0 }) },
        })),
    );
    return (await tenancy.media).answer(request);
  }

  async readDatabase(): Promise<DatabaseReading | undefined> {
    return (await this.#tenancy().database)?.read();
  }

  async tryDatabase({ codePath, states, ...spec }: DatabaseTry): Promise<DatabaseTrial> {
    return (await loadDatabase()).try(spec, this.#site(codePath), states);
  }

  async #openDatabase(
    { database: spec, codePath }: AgentSpec,
    interceptor: Interceptor,
  ): Promise<Database | undefined> {
    if (!spec) return undefined;
    const database = await (await loadDatabase()).open(spec, this.#site(codePath));
    interceptor.carryTo(database, spec.hasFaults);
    return database;
  }

  #tenancy(): Tenancy {
    if (!this.#current) throw new Error("This runner has no agent: the sandbox was restarted.");
    return this.#current;
  }

  async stop(): Promise<AgentRemains> {
    const tenancy = this.#tenancy();
    this.#current = undefined;
    await (await tenancy.media)?.close();
    const agent = await tenancy.agent.catch(() => undefined);
    const remains = (await agent?.stop()) ?? { exit: null, logs: [], droppedLines: 0 };
    await tenancy.interceptor.close();
    const server = await tenancy.database.catch(() => undefined);
    const database = await server?.readAtLast().catch((error: Error) => {
      tenancy.interceptor.missed.add(`the database could not be read: ${error.message}`);
      return undefined;
    });
    await server?.close();
    discard(tenancy.scratch);
    const unreached = tenancy.unreached?.(tenancy.interceptor.hosts, agent?.refusedKnocks ?? 0) ?? [];
    return { ...remains, missed: [...tenancy.interceptor.missed], unreached, database };
  }
}
