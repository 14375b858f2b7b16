import type { Hono } from "hono";
import type { Fields } from "../../../core/preflight/finding.ts";
import type { Dataset } from "../../../core/schema/dataset.ts";
import type { HeaderList } from "../../../core/schema/envelope.ts";
import type { Improviser, ServiceRecord } from "../../../core/schema/trace.ts";
import type { Indexer } from "../../datasets/indexer.ts";
import type { ChangeLog } from "./change-log.ts";
import type { Store } from "./store.ts";

/** A POST from a service to the agent. */
export interface Webhook {
  url: string;
  /** What it announces: `charge.refunded`. */
  event: string;
  headers: Record<string, string>;
  body: string;
}

/** What one simulation gives a fake. Nothing in it is shared with another simulation but the read-only dataset. */
export interface ServiceContext {
  /** The simulation's own SQLite. A fake prefixes its tables with its name. */
  sql: SqlStorage;
  store: Store;
  changes: ChangeLog;
  /** Queues a webhook. Webhooks are delivered in order, after the current request has been served. */
  sendWebhook(webhook: Webhook): void;
  /** The services' clock, in milliseconds since the epoch. */
  now(): number;
  /** The next id drawn from the run's seed. */
  randomId(length: number, alphabet?: string): string;
  /** The service's `config`, with variables filled in and keys in upper case. */
  config: Record<string, unknown>;
  dataset?: { db: D1Database; info: Dataset };
}

/** A call, named as in `Call.identify`. */
export interface Operation {
  operation: string;
  args: Record<string, unknown>;
}

/** One request, as the trace will show it. */
export interface Call {
  /**
   * Names the operation as the service's SDK does, without the service: `search`, `indices.create`. Call it once,
   * before any check or write: it throws when a stub or a fault answers in the fake's place.
   */
  identify(operation: string, args: Record<string, unknown>): void;
  /**
   * Names the calls inside a batch, each of which counts as a tool call too. Call it before `identify`, so that they
   * count when a fault answers. A later list replaces an earlier one.
   */
  contains(parts: Operation[]): void;
  /** Says that the real service would have served this and the fake cannot. The simulation then has no verdict. */
  unsupported(what: string): void;
  /** Says that the reply is made up, which the trace and the report then show. */
  improvised(by: Improviser): void;
}

export interface ServiceEnv {
  Bindings: {
    context: ServiceContext;
    call: Call;
    /** The request's body, decompressed. It is passed apart because a GET `Request` cannot carry one. */
    body: Uint8Array;
  };
}

/** Starting records, by collection. */
export type StartingState = Record<string, ServiceRecord[]>;

/** A stateful fake of an outside API. A simulation's requests reach it one at a time. */
export interface Service {
  name: string;
  /** The fake answers for these hosts by default. `*.` matches any depth of subdomain. */
  hosts: string[];
  /**
   * Other services use these hosts too, as with a token endpoint. The fake answers for them only when the config lists
   * it.
   */
  sharedHosts?: string[];
  /** Set this when the fake is a second API over another service's records, as `mcp/stripe` is for `stripe`. */
  stateOf?: string;
  /**
   * Recognises the service's official clients, so that one that calls a host with no alias does not reach the real
   * service.
   */
  isFromItsClient?(headers: HeaderList): boolean;
  /** Lists every operation, served or not, so that a check on a misspelt name is refused. */
  operations: string[];
  /** For an operation, the others that can have its effect. A check that forbids it warns if one of them was called. */
  substitutes?: Record<string, string[]>;
  /** Lists the collections. Use `open` when callers create their own, as with Elasticsearch's indices. */
  collections: string[] | "open";
  /** Any name with one of these endings is a collection too, as with Salesforce's `__c`. */
  suffixes?: string[];
  /** Lists each collection's fields, so that a check on a field or a value that no record can have is refused. */
  fields?: Record<string, Fields>;
  /**
   * Records in these collections are deleted in normal use, as a draft is when it is sent. That does not count as
   * undoing a change.
   */
  consumed?: string[];
  /** The zone in which the service reads a time that has none, for one of its records. */
  timeZone?(context: ServiceContext, record: ServiceRecord): string | undefined;
  /** These operations only set a client up, as a login does. `tools_only` ignores them. */
  handshakes?: string[];
  takesDataset?: boolean;
  /** Indexes a dataset by a mapping that the user gave. `timeNames` are where to look for the time, best first. */
  indexerFor?(mapping: Record<string, unknown>, timeNames: string[]): Indexer;
  /** The `config` keys it reads. */
  settings: string[];
  app: Hono<ServiceEnv>;
  /** An injected failure, in the service's own format. `Retry-After` is added to it where due. */
  failure(status: number, message: string | undefined, request: Request): Response;
  /** Wraps a stub's body in the envelope that the protocol puts around every reply. */
  wrapStub?(body: unknown, request: Uint8Array): unknown;
  /** Creates its tables and starting records, which are not changes. Throws `StateMistake` on a bad record. */
  setUp(context: ServiceContext, state: StartingState): void | Promise<void>;
  /** Lists the collections that exist now. The default is the declared ones and those in the store. */
  listCollections?(context: ServiceContext): Promise<string[]>;
  /**
   * Gives a collection's current records, in the shape that the change log uses. The default reads them from the store.
   */
  records?(context: ServiceContext, collection: string): AsyncIterable<ServiceRecord>;
}
