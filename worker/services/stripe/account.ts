import { isDeepStrictEqual } from "node:util";
import type { ServiceContext, Webhook } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import { BLANKS, nulls } from "./blanks.ts";
import type { Entities, Entity, Kind } from "./entities.ts";
import { noSuch } from "./errors.ts";
import { merged } from "./merge.ts";
import { announce } from "./webhooks.ts";

export interface ApiRequest {
  id: string;
  path: string;
  idempotencyKey?: string;
  version?: string;
}

/** Holds a deleted record's neighbours in the list, so that its id still works as a cursor. */
interface Tombstone {
  newer?: string;
  older?: string;
}

/** The Stripe account's records, for the length of one request. With no request, as at the start, there are no events. */
export class Account {
  readonly context: ServiceContext;
  readonly request?: ApiRequest;
  /** In seconds. */
  readonly now: number;
  /** Webhooks wait here until the request's writes are committed. */
  readonly outbox: Webhook[] = [];

  constructor(context: ServiceContext, request?: ApiRequest) {
    this.context = context;
    this.request = request;
    this.now = Math.floor(context.now() / 1000);
  }

  get<Of extends Kind>(kind: Of, id: string | null | undefined): Entities[Of] | undefined {
    return id ? this.#collection(kind).get(id) : undefined;
  }

  /** `param` names the parameter that held the id, unless the path did. */
  find<Of extends Kind>(kind: Of, id: string, param?: string): Entities[Of] {
    const record = this.get(kind, id);
    if (!record) throw noSuch(BLANKS[kind].object, id, param);
    return record;
  }

  /** Newest first. */
  all<Of extends Kind>(kind: Of): Entities[Of][] {
    const records = this.#collection(kind).all();
    return records.reverse().sort((a, b) => b.created - a.created);
  }

  /** A whole record, not yet saved. */
  make<Of extends Kind>(kind: Of, fields: Record<string, unknown> = {}): Entities[Of] {
    const { object, prefix, unset, defaults } = BLANKS[kind];
    const id = String(fields.id ?? prefix + this.context.randomId(prefix ? 24 : 8));
    const created = Number(fields.created ?? this.now);
    const blank: Entity = {
      id,
      object,
      created,
      livemode: false,
      metadata: {},
      ...nulls(unset),
      ...defaults(id, created),
    };
    return merged(blank, fields) as Entities[Of];
  }

  /** Also records `event`, if anything changed. */
  save<Of extends Kind>(kind: Of, record: Entities[Of], event?: string): Entities[Of] {
    const before = this.get(kind, record.id);
    if (isDeepStrictEqual(before, record)) return record;
    this.#collection(kind).put(record.id, record);
    if (event) this.emit(event, record, /\.(updated|refunded)$/.test(event) ? before : undefined);
    return record;
  }

  update<Of extends Kind>(kind: Of, id: string, changes: object, event?: string): Entities[Of] {
    return this.save(kind, merged(this.find(kind, id), changes), event);
  }

  remove(kind: Kind, id: string, event?: string): object {
    const record = this.find(kind, id);
    const ids = this.all(kind).map((other) => other.id);
    const place = ids.indexOf(id);
    this.tombstones(kind).put(id, { newer: ids[place - 1], older: ids[place + 1] });
    this.#collection(kind).delete(id);
    if (event) this.emit(event, record);
    return { id, object: record.object, deleted: true };
  }

  tombstones(kind: Kind): Collection<Tombstone> {
    return this.context.store.collection(`_deleted_${kind}`);
  }

  emit(type: string, object: Entity, before?: Entity): void {
    if (this.request) this.asBookkeeping(() => announce(this, type, object, before));
  }

  /** Marks writes as side effects of the agent's request. */
  asBookkeeping<Result>(work: () => Result): Result {
    return this.context.changes.asBookkeeping(work);
  }

  #collection<Of extends Kind>(kind: Of): Collection<Entities[Of]> {
    return this.context.store.collection(kind);
  }
}
