import type { ServiceContext } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import { longId } from "./ids.ts";
import {
  buildSchema,
  type Customizations,
  type Row,
  requireObject,
  type Schema,
  type SObject,
  type Value,
} from "./objects/schema.ts";

export interface OrgSettings {
  custom: Customizations;
  userId: string;
  accessToken: string;
  /** Whether every starting record has an id of Salesforce's own form. */
  hasRealIds: boolean;
}

export interface Found {
  object: SObject;
  row: Row;
}

const schemas = new WeakMap<ServiceContext, Schema>();

/** One simulation's Salesforce organization. */
export class Org {
  readonly context: ServiceContext;
  readonly settings: OrgSettings;
  readonly schema: Schema;

  /** Pass `settings` to create it. Without them, the stored one is opened. */
  constructor(context: ServiceContext, settings?: OrgSettings) {
    const stored = context.store.collection<OrgSettings>("_org");
    const found = settings ? stored.put("settings", settings) : stored.get("settings");
    if (!found) throw new Error("the org has not been set up");
    this.context = context;
    this.settings = found;
    this.schema = (!settings && schemas.get(context)) || buildSchema(found.custom);
    schemas.set(context, this.schema);
  }

  object(name: string): SObject {
    return requireObject(this.schema, name);
  }

  rows({ name }: SObject): Collection<Row> {
    return this.context.store.collection(name);
  }

  recycleBin({ name }: SObject): Collection<Row> {
    return this.context.store.collection(`_deleted/${name}`);
  }

  /** Takes either length of an id. */
  find(object: SObject, id: string, rows = this.rows(object)): Row | undefined {
    const short = id.slice(0, 15);
    return rows.get(id) ?? rows.get(longId(short) === id ? short : longId(id));
  }

  findAmong(names: Iterable<string>, id: Value | undefined): Found | undefined {
    if (typeof id !== "string") return undefined;
    for (const name of names) {
      const object = this.object(name);
      const row = this.find(object, id);
      if (row) return { object, row };
    }
    return undefined;
  }

  get user(): Row {
    return this.findAmong(["User"], this.settings.userId)?.row ?? { Id: this.settings.userId };
  }

  /** The next free value of an auto-number field. */
  nextNumber(object: SObject, field: string, first: number): string {
    const rows = [...this.rows(object).all(), ...this.recycleBin(object).all()];
    const next = rows.reduce((least, row) => Math.max(least, (Number(row[field]) || 0) + 1), first);
    return String(next).padStart(8, "0");
  }
}

export function newId(context: ServiceContext, prefix: string): string {
  return longId(`${prefix}5g00000${context.randomId(5)}`);
}
