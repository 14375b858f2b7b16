import { fieldOf } from "../../core/files/tree.ts";
import type { Api } from "../../core/openapi/api.ts";
import type { ServiceConfig } from "../../core/schema/config.ts";
import type { Dataset } from "../../core/schema/dataset.ts";
import type { RequestHead } from "../../core/schema/envelope.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { toolKey } from "../../core/schema/expect.ts";
import type { Change, Improviser, ServiceRecord, ToolCall } from "../../core/schema/trace.ts";
import { decompress } from "../http/compression.ts";
import { LLM_PROXY } from "../models/providers.ts";
import { createContext } from "./kit/context.ts";
import type { Call, Service, ServiceContext, StartingState, Webhook } from "./kit/service.ts";
import { StateMistake } from "./kit/starting-state.ts";
import { openApiService } from "./openapi/index.ts";
import { type Player, playedService } from "./played/index.ts";
import { DatabaseState, POSTGRES } from "./postgres/index.ts";
import { findFake } from "./registry.ts";

export interface WorldPlan {
  services: Pick<ServiceConfig, "name" | "config" | "description">[];
  datasets: Record<string, Dataset>;
  /** For the services that a model plays. */
  briefs?: Record<string, string>;
  seed: string;
  clockOffset: number;
}

export interface Served extends ToolCall {
  response: Response;
  parts?: ToolCall[];
  unsupported?: string;
  improvised?: Improviser;
  isHandshake?: boolean;
}

/** The fakes of one simulation, on that simulation's own storage. */
export class World {
  /** The database is in the sandbox, and this is what was last read of it. */
  readonly postgres?: DatabaseState;
  onWebhook?: (service: string, webhook: Webhook) => void;
  player?: () => Player;
  readonly #mounted = new Map<string, { fake: Service; context: ServiceContext }>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(storage: DurableObjectStorage, datasetsDb: D1Database, plan: WorldPlan, apis: Record<string, Api> = {}) {
    const { services, datasets, briefs, seed, clockOffset } = plan;
    const listed = (name?: string): WorldPlan["services"][number] | undefined =>
      services.find((service) => service.name === name);
    const player = (): Player => {
      if (this.player) return this.player();
      throw new Error("there is no model to play it");
    };
    const mount = (name: string): void => {
      if (this.#mounted.has(name)) return;
      const [api, info] = [apis[name], datasets[name]];
      const fake = api
        ? openApiService(name, api)
        : (findFake(name) ?? playedService({ ...listed(name), name, brief: briefs?.[name] }, player));
      if (fake.stateOf) mount(fake.stateOf);
      const config = { ...listed(fake.stateOf)?.config, ...listed(name)?.config };
      const sendWebhook = (webhook: Webhook): void => this.onWebhook?.(name, webhook);
      const dataset = info && { db: datasetsDb, info };
      const context = fake.stateOf
        ? { ...this.#get(fake.stateOf).context, config }
        : createContext({ storage, service: name, config, dataset, seed, clockOffset, sendWebhook });
      this.#mounted.set(name, { fake, context });
    };
    for (const { name } of services) {
      if (name === POSTGRES.name) this.postgres = new DatabaseState();
      else if (name !== LLM_PROXY.name) mount(name);
    }
  }

  /** A bad record's error has one problem, whose field starts at `state`. */
  async setUp(state: Record<string, StartingState>): Promise<void> {
    for (const [name, { fake, context }] of this.#mounted) {
      if (fake.stateOf) continue;
      try {
        await fake.setUp(context, state[name] ?? {});
      } catch (error) {
        if (!(error instanceof StateMistake)) throw error;
        const field = fieldOf(["state", name, ...error.place]);
        throw new SoundstageError("invalid", `${field}: ${error.message}`, [
          { severity: "error", field, message: error.message },
        ]);
      }
      context.changes.clear();
    }
  }

  /** Runs `work` while no request is being served, so that neither sees half of the other. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /**
   * `intercept` is called once, before anything is written. If it returns true, a stub or a fault answers and this
   * response is discarded.
   */
  serve(service: string, head: RequestHead, raw: Uint8Array, intercept?: (call: ToolCall) => boolean): Promise<Served> {
    return this.exclusively(async () => {
      const { fake, context } = this.#get(service);
      context.changes.beginRequest();
      const named: ToolCall & Pick<Served, "isHandshake" | "parts"> = { name: `${service}.unknown`, arguments: {} };
      const marks: Pick<Served, "unsupported" | "improvised"> = {};
      let isTaken: boolean | undefined;
      const call: Call = {
        identify(operation, args) {
          Object.assign(named, { name: `${service}.${operation}`, arguments: args });
          if (fake.handshakes?.includes(operation)) named.isHandshake = true;
          isTaken ??= intercept?.(named);
          if (isTaken) throw new Error("The scenario answers this call.");
        },
        contains(parts) {
          named.parts = parts.map(({ operation, args }) => ({
            name: `${fake.stateOf ?? service}.${operation}`,
            arguments: args,
          }));
        },
        unsupported: (what) => Object.assign(marks, { unsupported: marks.unsupported ?? what }),
        improvised: (improvised) => Object.assign(marks, { improvised }),
      };
      const response = await respond(fake, head, raw, { context, call });
      isTaken ??= intercept?.(named);
      return { ...named, ...(isTaken ? {} : marks), response };
    });
  }

  context(service: string): ServiceContext {
    return this.#get(service).context;
  }

  fake(service: string): Service {
    return this.#get(service).fake;
  }

  changes(service?: string): Change[] {
    const rows = !service || service === POSTGRES.name ? (this.postgres?.changes ?? []) : [];
    const mounted = [...this.#mounted].filter(([name, { fake }]) => !fake.stateOf && name === (service ?? name));
    return [...mounted.flatMap(([, { context }]) => context.changes.list()), ...rows];
  }

  undone(): Change[] {
    return [...this.#mounted.values()].flatMap(({ fake, context }) =>
      fake.stateOf ? [] : context.changes.undone().filter(({ collection }) => !fake.consumed?.includes(collection)),
    );
  }

  /** The fields that a collection's records can have, if the service has a fixed set. */
  fields(service: string, collection: string): string[] | undefined {
    if (service === POSTGRES.name) return this.postgres?.rows(collection).slice(0, 1).map(Object.keys)[0];
    const declared = this.#mounted.get(service)?.fake.fields?.[collection];
    return declared && Object.keys(declared);
  }

  /** The tools that can have the effect of this one, which is named `service.operation`. */
  substitutes(tool: string): string[] {
    return [...this.#mounted].flatMap(([name, { fake }]) =>
      Object.entries(fake.substitutes ?? {}).flatMap(([operation, others]) =>
        toolKey(`${name}.${operation}`) === toolKey(tool) ? others.map((other) => `${name}.${other}`) : [],
      ),
    );
  }

  revertedTables(): string[] {
    return this.postgres?.revertedTables ?? [];
  }

  timeZone(service: string, record: ServiceRecord): string | undefined {
    const mounted = this.#mounted.get(service);
    return mounted?.fake.timeZone?.(mounted.context, record);
  }

  /** The services that have records of their own. */
  get servicesWithRecords(): string[] {
    const fakes = [...this.#mounted].flatMap(([name, { fake }]) => (fake.stateOf ? [] : name));
    return [...new Set(this.postgres ? [...fakes, POSTGRES.name] : fakes)];
  }

  async collections(service: string): Promise<string[]> {
    if (this.postgres && service === POSTGRES.name) return this.postgres.tables;
    const { fake, context } = this.#get(service);
    const declared = fake.collections === "open" ? [] : fake.collections;
    return fake.listCollections?.(context) ?? [...new Set([...declared, ...context.store.names()])];
  }

  async *records(service: string, collection: string): AsyncIterable<ServiceRecord> {
    if (this.postgres && service === POSTGRES.name) return yield* this.postgres.rows(collection);
    const { fake, context } = this.#get(service);
    yield* fake.records?.(context, collection) ?? context.store.collection(collection).all();
  }

  #get(service: string): { fake: Service; context: ServiceContext } {
    const mounted = this.#mounted.get(service);
    if (!mounted) throw new SoundstageError("invalid", `The service "${service}" is not listed in the config.`);
    return mounted;
  }
}

async function respond(
  fake: Service,
  { method, url, headers }: RequestHead,
  raw: Uint8Array,
  { context, call }: { context: ServiceContext; call: Call },
): Promise<Response> {
  let body: Uint8Array;
  try {
    body = decompress(raw, headers);
  } catch (error) {
    return new Response(`The body cannot be decoded: ${messageOf(error)}`, { status: 400 });
  }
  try {
    const response = await fake.app.fetch(new Request(url, { method, headers }), { context, call, body });
    // No fake answers 500 on purpose, so this is our fault and the agent must not be blamed for it.
    if (response.status === 500) call.unsupported(`the fake failed: ${await response.clone().text()}`);
    return response;
  } catch (error) {
    call.unsupported(`the fake failed: ${messageOf(error)}`);
    return new Response(messageOf(error), { status: 500 });
  }
}
