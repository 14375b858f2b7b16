import { isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import type { Account } from "./account.ts";
import { BLANKS } from "./blanks.ts";
import { type Entity, type Kind, listOfAll } from "./entities.ts";
import { invalid } from "./errors.ts";
import { asCard, sourcesOf } from "./payments/methods.ts";

export const API_VERSION = "2026-11-18.endive";

type Shown = Record<string, unknown>;

/** The collection whose ids a field holds. */
export const LINKS: Record<string, Kind> = {
  balance_transaction: "balance_transactions",
  charge: "charges",
  coupon: "coupons",
  customer: "customers",
  customer_balance_transaction: "customer_balance_transactions",
  default_payment_method: "payment_methods",
  default_price: "prices",
  default_source: "payment_methods",
  discounts: "_discounts",
  dispute: "disputes",
  failure_balance_transaction: "balance_transactions",
  invoice: "invoices",
  latest_charge: "charges",
  latest_invoice: "invoices",
  payment_intent: "payment_intents",
  payment_method: "payment_methods",
  price: "prices",
  product: "products",
  promotion_code: "promotion_codes",
  refund: "refunds",
  subscription: "subscriptions",
};

/** Fields that every record has here, and that Stripe's object lacks or gives only when expanded. */
const HIDDEN: Record<string, string[]> = {
  balance_transaction: ["livemode", "metadata"],
  "billing_portal.session": ["metadata"],
  "checkout.session": ["line_items"],
  coupon: ["applies_to"],
  discount: ["created", "livemode", "metadata"],
  event: ["metadata"],
  invoice_payment: ["metadata"],
  invoiceitem: ["created"],
  item: ["created"],
  line_item: ["created"],
  payment_link: ["created", "line_items"],
  refund: ["livemode"],
  subscription_item: ["livemode"],
  token: ["metadata"],
};

/** Fields that Stripe dropped, by the version that did. A client that asks for an older one, or for none, gets them. */
const RETIRED: Record<string, Record<string, string[]>> = {
  "2025-03-31": {
    charge: ["invoice"],
    invoice: ["charge", "discount", "paid", "paid_out_of_band", "payment_intent"],
    invoiceitem: ["price", "subscription", "unit_amount"],
    line_item: ["invoice_item", "price", "proration", "type"],
    payment_intent: ["invoice"],
    subscription: ["current_period_end", "current_period_start", "discount"],
  },
  "2025-09-30": { discount: ["coupon"], promotion_code: ["coupon"] },
};

/** Fields that are worked out when they are expanded. */
const INCLUDABLE: Record<string, (account: Account, owner: Entity) => unknown> = {
  "charge.transfer": () => undefined,
  "checkout.session.line_items": (account, { id }) => account.find("checkout_sessions", id).line_items,
  "coupon.applies_to": (account, { id }) => account.get("coupons", id)?.applies_to ?? null,
  "customer.sources": (account, { id }) => listOfAll(sourcesOf(account, id).map(asCard), `/v1/customers/${id}/sources`),
  "customer.subscriptions": (account, { id }) =>
    listOfAll(
      account.all("subscriptions").filter(({ customer, ended_at }) => customer === id && !ended_at),
      `/v1/customers/${id}/subscriptions`,
    ),
  "customer.tax_ids": (_account, { id }) => listOfAll([], `/v1/customers/${id}/tax_ids`),
  "invoice.confirmation_secret": (account, { id }) => {
    const intent = account.get("payment_intents", account.find("invoices", id).payment_intent);
    return intent ? { client_secret: intent.client_secret, type: "payment_intent" } : null;
  },
  "invoice.payments": (account, { id }) =>
    listOfAll(
      account.all("_invoice_payments").filter(({ invoice }) => invoice === id),
      "/v1/invoice_payments",
    ),
  "payment_link.line_items": (account, { id }) => account.find("payment_links", id).line_items,
  "price.tiers": () => undefined,
  "refund.failure_balance_transaction": () => undefined,
};

const UNSERVED = [
  "amount_paid_off_stripe",
  "breakdown",
  "cash_balance",
  "currency_options",
  "invoice_credit_balance",
  "tax",
];
const MAX_LEVELS = 4;

/** A copy of `value` as a client of `version` sees it, with the paths in `expand` expanded. */
export function present(account: Account, value: object, version?: string, expand: string[] = []): Shown {
  const show = (item: unknown): unknown => {
    if (Array.isArray(item)) return item.map(show);
    if (!isMapping(item)) return item;
    const type = typeof item.object === "string" && Object.hasOwn(item, "id") ? item.object : "";
    const retired = Object.entries(RETIRED).flatMap(([since, by]) => (version && version >= since && by[type]) || []);
    const kept = Object.entries(item).filter(([field]) => !HIDDEN[type]?.includes(field) && !retired.includes(field));
    return Object.fromEntries(kept.map(([field, inner]) => [field, field === "metadata" ? inner : show(inner)]));
  };

  const follow = (owner: unknown, [field, ...rest]: string[], path: string): void => {
    if (field === undefined || !isMapping(owner) || owner.deleted) return;
    const include = INCLUDABLE[`${owner.object}.${field}`];
    if (include) owner[field] ??= show(include(account, owner as Entity));
    else if (UNSERVED.includes(field)) throw new Unsupported(`expanding ${path}`);
    else if (!Object.hasOwn(owner, field) || field === "metadata") throw cannotExpand(path, owner);
    const open = (item: unknown): unknown =>
      typeof item === "string" ? show(linked(account, field, item, path)) : item;
    const held = owner[field];
    if (typeof held === "number" || typeof held === "boolean") throw cannotExpand(path, owner);
    owner[field] = Array.isArray(held) ? held.map(open) : open(held);
    for (const item of [owner[field]].flat()) follow(item, rest, path);
  };

  const shown = show(value) as Shown;
  for (const path of expand) {
    const steps = path.split(".");
    if (steps.length > MAX_LEVELS)
      throw invalid(`You cannot expand more than 4 levels of a property. Property: ${path}`);
    if (path !== "total_count" || shown.object !== "search_result") follow(shown, steps, path);
  }
  if (shown.object === "search_result" && !expand.includes("total_count")) delete shown.total_count;
  return shown;
}

function cannotExpand(path: string, owner?: Shown): Error {
  const hint = owner && "has_more" in owner ? ` You may want to try expanding 'data.${path}' instead.` : "";
  return invalid(`This property cannot be expanded (${path}).${hint}`);
}

function linked(account: Account, field: string, id: string, path: string): unknown {
  if (field === "source")
    return account.get("charges", id) ?? account.get("refunds", id) ?? account.get("disputes", id);
  const kind = LINKS[field];
  if (!kind) throw cannotExpand(path);
  if (field === "default_source") return asCard(account.find("payment_methods", id));
  return account.get(kind, id) ?? { id, object: BLANKS[kind].object, deleted: true };
}
