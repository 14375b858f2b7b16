import { didYouMean } from "../../../../core/schema/suggest.ts";
import { isMapping } from "../../../../core/schema/where.ts";
import type { StartingState } from "../../kit/service.ts";
import { dangling, type Place, requireFields, StateMistake } from "../../kit/starting-state.ts";
import type { Account } from "../account.ts";
import { BLANKS, blankOf, NO_ADDRESS } from "../blanks.ts";
import type { Kind } from "../entities.ts";
import { StripeError } from "../errors.ts";
import { LINKS } from "../present.ts";

export type Row = Record<string, unknown>;
export type Given = Row & { id: string; created: number };

/** This is the default for a payment or a price that states none. */
export const USUAL_AMOUNT = 1000;

const TIME =
  /^(created|updated|date|start|end|due_by|redeem_by|available_on|billing_cycle_anchor|next_payment_attempt)$|(_at|_date|period_start|period_end|trial_start|trial_end)$/;
const WHOLE =
  /^(amount(?!_details)|unit_amount$|quantity$|exp_|days_until_due|duration_in_months|max_redemptions|interval_count)/;
const TEXT = [
  "code",
  "description",
  "email",
  "id",
  "last4",
  "name",
  "number",
  "phone",
  "postal_code",
  "receipt_number",
];

/** Fields that have several forms, which their own collection's builder reads. */
const READ_LATER = ["data", "discount", "items", "line_items", "lines", "plan", "price"];

export const CHOICES: Record<string, string> = {
  "charges.status": "succeeded pending failed",
  "checkout_sessions.status": "open complete expired",
  "coupons.duration": "once repeating forever",
  "disputes.status": "needs_response under_review won lost warning_needs_response warning_under_review warning_closed",
  "invoices.collection_method": "charge_automatically send_invoice",
  "invoices.status": "draft open paid uncollectible void",
  "payment_intents.status":
    "succeeded requires_payment_method requires_confirmation requires_action requires_capture processing canceled",
  "payment_methods.type": "card",
  "prices.billing_scheme": "per_unit",
  "refunds.status": "succeeded pending requires_action failed canceled",
  "subscriptions.collection_method": "charge_automatically send_invoice",
  "subscriptions.status": "active trialing past_due unpaid paused canceled incomplete incomplete_expired",
  "webhook_endpoints.status": "enabled disabled",
};

export function choice(value: unknown, choices: string, place: Place): string {
  const allowed = choices.split(" ");
  if (allowed.includes(String(value))) return String(value);
  throw new StateMistake(place, `must be one of ${allowed.join(", ")}${didYouMean(String(value), allowed)}`);
}

export function need<Value>(value: Value | null | undefined, place: Place): Value {
  if (value === undefined || value === null) throw new StateMistake(place, "is required");
  return value;
}

function toSeconds(value: unknown, place: Place): number {
  const written = value instanceof Date ? value.toISOString() : String(value);
  const seconds = /^\d+$/.test(written) ? Number(written) : Date.parse(written.replace(/(T[\d:.]+)$/, "$1Z")) / 1000;
  if (!(seconds < 1e11)) throw new StateMistake(place, "must be an ISO time, or seconds since 1970");
  return Math.floor(seconds);
}

/** The starting state, read a record at a time: fields are checked against Stripe's, and given their types. */
export class Rows {
  readonly account: Account;
  readonly #state: StartingState;

  constructor(account: Account, state: StartingState) {
    this.account = account;
    // Ids are generated first, so that a record has the same id each time it is read.
    const identified = (kind: Kind, row: Row): Row => ({ ...row, id: row.id ?? account.make(kind).id });
    this.#state = Object.fromEntries(
      Object.entries(state).map(([kind, rows]) => {
        if (!(kind in BLANKS))
          throw new StateMistake([kind], `is not a collection${didYouMean(kind, Object.keys(BLANKS))}`);
        return [kind, rows.map((row) => identified(kind as Kind, row))];
      }),
    );
  }

  /** Whether a starting record has this id, built yet or not. */
  has(kind: Kind, id: string): boolean {
    return Boolean(this.account.get(kind, id)) || this.written(kind).some((row) => String(row.id) === id);
  }

  written(kind: Kind): Row[] {
    return this.#state[kind] ?? [];
  }

  /** Gives `build` each record of a collection. `shorthands` are fields that it takes beyond the object's own. */
  each(kind: Kind, shorthands: string, build: (row: Given, place: Place) => void): void {
    const rows = this.written(kind);
    const seen = new Set<unknown>();
    for (const [index, written] of rows.entries()) {
      const place = [kind, index];
      const row = this.read(kind, shorthands, written, place);
      if (seen.has(row.id)) throw new StateMistake([...place, "id"], `"${row.id}" is used twice`);
      seen.add(row.id);
      // Records are created a second apart, so that one that is listed later is newer.
      const created = Number(row.created ?? this.account.now - (rows.length - 1 - index));
      try {
        build({ ...row, id: String(row.id), created }, place);
      } catch (error) {
        throw error instanceof StripeError ? new StateMistake(place, error.message) : error;
      }
    }
  }

  read(kind: Kind, shorthands: string, written: unknown, place: Place): Row {
    const blank = blankOf(kind, shorthands);
    const { object, ...row } = this.typed(written, blank, place);
    return row;
  }

  /** `blank` has the fields that the record may have, with values of their types where those are known. */
  typed(record: unknown, blank: Row, place: Place): Row {
    if (!isMapping(record)) throw new StateMistake(place, "must be a mapping");
    if (Object.keys(blank).length > 0) requireFields(record, Object.keys(blank), place);
    const entries = Object.entries(record).filter(
      ([field, value]) => value !== null || (blank[field] ?? null) === null,
    );
    return Object.fromEntries(
      entries.map(([field, value]) => [field, this.#value(field, value, blank[field], [...place, field])]),
    );
  }

  link(kind: Kind, id: unknown, place: Place): string {
    if (this.has(kind, String(id))) return String(id);
    throw dangling(
      place,
      id,
      kind,
      this.written(kind).flatMap((row) => row.id ?? []),
    );
  }

  #value(field: string, value: unknown, usual: unknown, place: Place): unknown {
    const wrong = (expected: string): StateMistake => new StateMistake(place, `must be ${expected}`);
    const choices = place.length === 3 && CHOICES[`${String(place[0])}.${field}`];
    const linked = LINKS[field];
    if (value === null) return null;
    if (choices) return choice(value, choices, place);
    if (linked && field !== "discounts" && typeof value !== "object") return this.link(linked, value, place);
    if (typeof usual === "boolean") {
      if (!/^(true|false)$/.test(String(value))) throw wrong("true or false");
      return String(value) === "true";
    }
    if (TIME.test(field) && !place.includes("evidence")) return toSeconds(value, place);
    if (typeof usual === "number" || WHOLE.test(field)) {
      if (!/^-?\d+$/.test(String(value)))
        throw wrong("a whole number; amounts are in the smallest unit, such as cents");
      return Number(value);
    }
    if (field === "currency") {
      if (!Intl.supportedValuesOf("currency").includes(String(value).toUpperCase()))
        throw wrong("a currency code, such as usd");
      return String(value).toLowerCase();
    }
    if (field === "metadata") {
      if (!isMapping(value)) throw wrong("a mapping");
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, String(item ?? "")]));
    }
    if (TEXT.includes(field) || typeof usual === "string") {
      if (typeof value === "object") throw wrong("text");
      return String(value);
    }
    if (Array.isArray(usual)) return [value].flat();
    if (READ_LATER.includes(field)) return value;
    if (field === "address") return this.typed(value, NO_ADDRESS, place);
    if (linked) throw wrong(`the id of one of the ${linked}`);
    return isMapping(usual) || isMapping(value) ? this.typed(value, isMapping(usual) ? usual : {}, place) : value;
  }
}
