import { Unsupported } from "../kit/errors.ts";
import type { ServiceContext } from "../kit/service.ts";
import type { Collection } from "../kit/store.ts";
import {
  type Audit,
  type Comment,
  type Group,
  type GroupMembership,
  type Id,
  type Organization,
  type Stamped,
  type Ticket,
  type TicketField,
  toTime,
  type User,
} from "./entities.ts";
import { badParameter, notFound } from "./errors.ts";

/** The admin who makes a request whose credentials name no agent. */
export const DEFAULT_AGENT = 900_000_000;

export interface Account {
  context: ServiceContext;
  /** The agent who is making the request. */
  me: Id;
  tickets: Collection<Ticket>;
  comments: Collection<Comment>;
  audits: Collection<Audit>;
  users: Collection<User>;
  organizations: Collection<Organization>;
  groups: Collection<Group>;
  memberships: Collection<GroupMembership>;
  fields: Collection<TicketField>;
  now(): string;
  /** Tickets count from 1. Everything else shares one range of long numbers. */
  nextId(range?: "tickets"): number;
  /** Keeps `nextId` above an id that a scenario chose. */
  reserve(id: number, range?: "tickets"): void;
  stamp(range?: "tickets"): Stamped;
}

export function openAccount(context: ServiceContext): Account {
  const { store } = context;
  const counters = store.collection<{ last: number }>("_counters");
  const last = (range?: string): number => counters.get(range ?? "others")?.last ?? (range ? 0 : DEFAULT_AGENT);
  const account: Account = {
    context,
    me: DEFAULT_AGENT,
    tickets: store.collection("tickets"),
    comments: store.collection("comments"),
    audits: store.collection("audits"),
    users: store.collection("users"),
    organizations: store.collection("organizations"),
    groups: store.collection("groups"),
    memberships: store.collection("group_memberships"),
    fields: store.collection("ticket_fields"),
    now: () => toTime(context.now()),
    nextId: (range) => counters.put(range ?? "others", { last: last(range) + 1 }).last,
    reserve: (id, range) => void counters.put(range ?? "others", { last: Math.max(last(range), id) }),
    stamp: (range) => ({ id: account.nextId(range), created_at: account.now(), updated_at: account.now() }),
  };
  return account;
}

export function find<Item>(collection: Collection<Item>, id: Id): Item {
  const item = collection.get(id);
  if (item) return item;
  // A word in place of an id may name an endpoint that this fake does not know.
  if (/^(?!undefined$|null$)[a-z_]+$/.test(String(id))) throw new Unsupported(`the endpoint that ends in /${id}`);
  if (typeof id === "string" && !/\d/.test(id)) throw badParameter("Invalid parameter: id must be an integer");
  throw notFound();
}

/** Saves a record with a new `updated_at`, unless nothing in it changed. */
export function save<Item extends Stamped>(account: Account, collection: Collection<Item>, item: Item): Item {
  const before = collection.get(item.id);
  if (!before) return collection.put(item.id, item);
  if (JSON.stringify(before) === JSON.stringify(item)) return before;
  return collection.put(item.id, { ...item, updated_at: account.now() });
}
