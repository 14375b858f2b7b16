import { cpSync, existsSync, lstatSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { MediaRequest } from "../../core/schema/media.ts";
import type {
  AgentExit,
  AgentSpec,
  DatabaseReading,
  DatabaseTrial,
  DatabaseTry,
  Started,
} from "../../core/schema/runner.ts";
import { REPORTS_FILE } from "../preload/report.ts";
import { Activity } from "./activity.ts";
import { Agent } from "./agent.ts";
import { type Authority, createAuthority } from "./authority.ts";
import { constantsAmong } from "./constants.ts";
import { discard } from "./discard.ts";
import { Interceptor } from "./interceptor.ts";
import type { Isolation } from "./isolation/isolation.ts";
import type { Media } from "./media/media.ts";
import type { Database, Site } from "./postgres/database.ts";
import { Reports } from "./reports.ts";
import { countRefusals, watchForUnreached } from "./unreached.ts";
import { isLocal, unservedPorts } from "./unserved.ts";

interface RunningAgent {
  scratch: string;
  spec: AgentSpec;
  site: Site;
  reports: Reports;
  activity?: Activity;
  /** Counts from when the agent was ready, where the sandbox has a network of its own. */
  refusals?: () => number;
  media?: Promise<Media>;
  interceptor: Interceptor;
  agent: Promise<Agent>;
  database: Promise<Database | undefined>;
  unreached?: ReturnType<typeof watchForUnreached>;
}

/** Loaded late, because most agents have no database. */
const loadDatabase = async (): Promise<typeof Database> => (await import("./postgres/database.ts")).Database;

/** Differs once a file of the folder has been added, removed or written. Python's cache and the reports do not count. */
function stampOf(folder: string): string {
  const names = existsSync(folder)
    ? readdirSync(folder).filter((name) => name !== "__pycache__" && name !== REPORTS_FILE)
    : [];
  return names.map((name) => `${name} ${lstatSync(join(folder, name)).ctimeMs}`).join();
}

/** Where the agent tried to connect and found nothing. Its own servers must still be running, to be told apart. */
async function deadEndsOf(running: RunningAgent, agent?: Agent): Promise<Pick<AgentExit, "unreached" | "unserved">> {
  if (!agent) return { unreached: [], unserved: [] };
  const { spec, reports, interceptor } = running;
  const lookedUp = running.unreached?.(interceptor.hosts, agent.refusedKnocks) ?? [];
  const outside = reports.refused.flatMap(({ host }) => (isLocal(host) ? [] : host));
  const unreached = [...new Set([...lookedUp, ...outside])];
  const unserved = await unservedPorts(spec, {
    refused: reports.refused.flatMap(({ host, port }) => (isLocal(host) ? port : [])),
    hasUnexplained: agent.isRunning && unreached.length === 0 && (running.refusals?.() ?? 0) > 0,
    isOpen: (port) => agent.finds(port),
  });
  // Every name resolves to loopback, so Python's refusal by an outside host looks like a local one.
  return { unreached, unserved: unserved.filter(({ variable }) => variable || lookedUp.length === 0) };
}

/** Runs agents one after another, each with fresh folders and a fresh interceptor. */
export class Supervisor {
  readonly #home: string;
  readonly #support: string;
  readonly #isolate: (support: string) => Isolation | Promise<Isolation>;
  #setUp?: Promise<[Isolation, Authority]>;
  #supportStamp?: string;
  #current?: RunningAgent;

  constructor(home: string, isolate: (support: string) => Isolation | Promise<Isolation>) {
    this.#home = home;
    this.#support = join(home, "support");
    this.#isolate = isolate;
  }

  async start(spec: AgentSpec, site: Site): Promise<Started> {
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
    const reports = new Reports(this.#support);
    const placing = isolation.place(spec, site.folder, scratch, interceptor);
    const database = this.#openDatabase(spec, site, interceptor);
    const agent = Promise.all([placing, database]).then(([placement]) => new Agent(spec, placement, this.#support));
    const running: RunningAgent = { scratch, spec, site, reports, interceptor, agent, database, unreached };
    this.#current = running;
    const port = await (await agent).ready();
    reports.read();
    if (unreached) running.refusals = countRefusals(() => reports.refusals);
    const endsAt = Date.now() + (spec.timeoutMs ?? Number.POSITIVE_INFINITY);
    running.activity = new Activity({ calls: interceptor.calls, reports, agent: await agent, endsAt });
    await (await database)?.agentIsUp();
    const { sharesPorts = false } = await placing;
    return { exclusive: sharesPorts && (port === spec.channelPort || spec.servicePorts.length > 0) };
  }

  agent(): Promise<Agent> {
    return this.#running().agent;
  }

  activity(): Activity {
    const { activity } = this.#running();
    if (!activity) throw new Error("This runner's agent has not started.");
    return activity;
  }

  async media(request: MediaRequest): Promise<unknown> {
    const running = this.#running();
    const { agent, interceptor, site } = running;
    (await agent).markSpokenTo();
    running.media ??= import("./media/media.ts").then(
      ({ Media }) =>
        new Media(async () => ({
          folder: site.folder,
          ports: { agent: (await agent).port, proxy: await interceptor.listen({ host: "127.0.0.1", port: 0 }) },
        })),
    );
    return (await running.media).answer(request);
  }

  constantsAmong(words: string[]): Promise<string[]> {
    const { site, spec } = this.#running();
    return constantsAmong(words, site.folder, spec.environment);
  }

  async readDatabase(): Promise<DatabaseReading | undefined> {
    return (await this.#running().database)?.read();
  }

  async tryDatabase({ states, ...spec }: DatabaseTry, site: Site): Promise<DatabaseTrial> {
    return (await loadDatabase()).try(spec, site, states);
  }

  async #openDatabase(
    { database: spec }: AgentSpec,
    site: Site,
    interceptor: Interceptor,
  ): Promise<Database | undefined> {
    if (!spec) return undefined;
    const database = await (await loadDatabase()).open(spec, site);
    interceptor.carryTo(database, spec.hasFaults);
    return database;
  }

  #running(): RunningAgent {
    if (!this.#current) throw new Error("This runner has no agent: the sandbox was restarted.");
    return this.#current;
  }

  async stop(): Promise<AgentExit> {
    const running = this.#running();
    this.#current = undefined;
    const { reports, interceptor } = running;
    reports.close();
    interceptor.agentIsStopping(reports.trusting);
    await (await running.media)?.close();
    const agent = await running.agent.catch(() => undefined);
    const deadEnds = await deadEndsOf(running, agent);
    const ending = (await agent?.stop()) ?? { exit: null, logs: [], droppedLines: 0 };
    await running.interceptor.close();
    const server = await running.database.catch(() => undefined);
    const database = await server?.readAtLast().catch((error: Error) => {
      running.interceptor.missed.add(`the database could not be read: ${error.message}`);
      return undefined;
    });
    await server?.close();
    discard(running.scratch);
    return { ...ending, ...deadEnds, missed: [...interceptor.missed], database };
  }
}
