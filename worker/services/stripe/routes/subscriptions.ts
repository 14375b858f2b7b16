import { isMapping } from "../../../../core/schema/where.ts";
import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import {
  amend,
  changedItems,
  ITEM_CHANGES,
  newPeriod,
  PRORATING,
  SUBSCRIBED,
  UNSERVED_ON_SUBSCRIBED,
} from "../billing/amendments.ts";
import { DISCOUNTING, discountFields, discountsFrom } from "../billing/discounts.ts";
import { pendingItems } from "../billing/invoice-items.ts";
import { DAY } from "../billing/periods.ts";
import { PRICED } from "../billing/prices.ts";
import { bill, chargeFor, endSubscription, holding, intervalOf, prorate } from "../billing/subscriptions.ts";
import type { Subscription } from "../entities.ts";
import { invalid, missingParam, noSuch, refuseTogether } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { requireAttached } from "../payments/methods.ts";
import { searching } from "../search.ts";
import { createItem } from "./invoice-items.ts";
import { collectionMethod } from "./invoices.ts";
import { methodType } from "./payment-methods.ts";

const details = {
  ...DISCOUNTING,
  add_invoice_items: p.listOf(
    p.fields({ ...PRICED, metadata: p.metadata, quantity: p.count }, "discountable discounts period tax_rates"),
  ),
  automatic_tax: p.automaticTax,
  cancel_at: p.clearable(p.wordOr("min_period_end", p.wordOr("max_period_end", p.timestamp))),
  cancel_at_period_end: p.flag,
  collection_method: collectionMethod,
  days_until_due: p.count,
  default_payment_method: p.note,
  description: p.note,
  metadata: p.metadata,
  off_session: p.flag,
  payment_settings: p.fields(
    {
      payment_method_types: p.clearable(p.listOf(methodType)),
      save_default_payment_method: p.oneOf("off", "on_subscription"),
    },
    "payment_method_options",
  ),
  trial_settings: p.fields({
    end_behavior: p.fields(
      { missing_payment_method: p.oneOf("cancel", "create_invoice", "pause") },
      "billing_cycle_anchor",
    ),
  }),
};
const UNSERVED = `application_fee_percent billing_schedules billing_thresholds default_source default_tax_rates
  invoice_settings on_behalf_of pending_invoice_item_interval plan prorate quantity transfer_data`;

const trial_end = p.wordOr("now", p.timestamp);
const feedback = p.oneOf(
  "customer_service",
  "low_quality",
  "missing_features",
  "other",
  "switched_service",
  "too_complex",
  "too_expensive",
  "unused",
);
const cancellation_details = p.fields({ comment: p.note, feedback: p.clearable(feedback) }, "feedback_option");

// This was a string until 2026, and has been an object since.
const anchorWord = p.oneOf("now", "unchanged");
const anchorObject = p.fields({ type: p.required(anchorWord) });
const anchor: p.Param<string | { type: string }> = (value, name, problems) =>
  (isMapping(value) ? anchorObject : anchorWord)(value, name, problems);

const isNow = (given?: ReturnType<typeof anchor>): boolean => (isMapping(given) ? given.type : given) === "now";

function cancellation(account: Account, before: Subscription, at: unknown, atPeriodEnd: boolean | undefined): object {
  if (at === undefined && atPeriodEnd === undefined) return {};
  if (typeof at === "number" && at <= account.now) throw invalid("cancel_at must be in the future.", "cancel_at");
  const cancel_at = typeof at === "number" ? at : at || atPeriodEnd ? before.current_period_end : null;
  return {
    cancel_at,
    cancel_at_period_end: atPeriodEnd ?? false,
    canceled_at: cancel_at && (before.canceled_at ?? account.now),
    cancellation_details: { reason: cancel_at && "cancellation_requested" },
  };
}

/** The subscription with these changes, not yet saved. */
function withChanges(
  account: Account,
  before: Subscription,
  params: p.Parsed<typeof details>,
  prorates: boolean,
): Subscription {
  const {
    coupon,
    promotion_code,
    discounts,
    add_invoice_items,
    cancel_at,
    cancel_at_period_end,
    off_session,
    ...changes
  } = params;
  const { id, customer, currency } = before;
  if (cancel_at && cancel_at_period_end) refuseTogether(params, "cancel_at", "cancel_at_period_end");
  requireAttached(account, changes.default_payment_method, customer, "default_payment_method");
  // The changes are merged in two steps, since both may set a part of `cancellation_details`.
  const subscription = merged(merged(before, changes), {
    ...discountsFrom(account, params, { customer, subscription: id }, currency),
    ...cancellation(account, before, cancel_at, cancel_at_period_end),
  });
  if (
    typeof cancel_at === "number" &&
    cancel_at < before.current_period_end &&
    prorates &&
    before.status !== "trialing"
  ) {
    throw new Unsupported("prorating for a cancel_at within the current period");
  }
  if (subscription.collection_method === "send_invoice") {
    if (subscription.days_until_due === null) throw missingParam("days_until_due");
    return subscription;
  }
  if (changes.days_until_due === undefined) return { ...subscription, days_until_due: null };
  throw invalid("You can only specify 'days_until_due' if the collection method is 'send_invoice'.", "days_until_due");
}

function addInvoiceItems(
  account: Account,
  { id, customer }: Subscription,
  { add_invoice_items = [] }: p.Parsed<typeof details>,
): void {
  for (const item of add_invoice_items) createItem(account, { ...item, customer, subscription: id });
}

export function findRunning(account: Account, id: string, param?: string): Subscription {
  const subscription = account.find("subscriptions", id, param);
  if (!subscription.ended_at) return subscription;
  throw invalid("A canceled subscription can only update its cancellation_details and metadata.");
}

export const subscriptions: Operations = {
  "subscriptions.create": operation(
    {
      ...details,
      billing_mode: p.fields({ type: p.required(p.oneOf("classic", "flexible")) }, "flexible"),
      currency: p.currency,
      customer: p.text,
      items: p.listOf(p.fields(SUBSCRIBED, UNSERVED_ON_SUBSCRIBED)),
      payment_behavior: PRORATING.payment_behavior,
      proration_behavior: PRORATING.proration_behavior,
      trial_end,
      trial_from_plan: p.flag,
      trial_period_days: p.integerFrom(0, 730),
    },
    `${UNSERVED} backdate_start_date billing_cycle_anchor billing_cycle_anchor_config customer_account`,
    (account, { customer, items: wanted, payment_behavior, proration_behavior, ...rest }) => {
      refuseTogether(rest, "trial_end", "trial_period_days");
      const { trial_end, trial_from_plan, trial_period_days, ...params } = rest;
      if (!customer || !wanted) throw missingParam(customer ? "items" : "customer");
      account.find("customers", customer, "customer");
      const items = changedItems(account, [], wanted);
      const currency = items[0]?.price.currency;
      if ((params.currency ?? currency) !== currency)
        throw invalid(`The price specified only supports \`${currency}\`.`, "currency");
      const days = trial_period_days ?? (trial_from_plan && intervalOf(items).trial_period_days);
      const trialEnd = typeof trial_end === "number" ? trial_end : days ? account.now + days * DAY : undefined;
      const blank = account.make("subscriptions", { customer, currency, ...newPeriod(account, items, trialEnd) });
      const made = holding(withChanges(account, blank, params, proration_behavior !== "none"), items);
      const awaitsPayment = !trialEnd && made.collection_method === "charge_automatically";
      const subscription = account.save("subscriptions", awaitsPayment ? { ...made, status: "incomplete" } : made);
      account.asBookkeeping(() => addInvoiceItems(account, subscription, params));
      const decline = chargeFor(account, bill(account, subscription, "subscription_create", true), payment_behavior);
      if (decline && payment_behavior === "error_if_incomplete") throw decline;
      const created = account.find("subscriptions", subscription.id);
      account.emit("customer.subscription.created", created);
      return created;
    },
  ),
  "subscriptions.retrieve": retrieval("subscriptions"),
  "subscriptions.update": operation(
    {
      ...details,
      ...PRORATING,
      billing_cycle_anchor: anchor,
      cancellation_details,
      items: ITEM_CHANGES,
      pause_collection: p.clearable(
        p.fields({
          behavior: p.required(p.oneOf("keep_as_draft", "mark_uncollectible", "void")),
          resumes_at: p.timestamp,
        }),
      ),
      trial_end,
    },
    `${UNSERVED} trial_from_plan`,
    (account, all, id) => {
      if (Object.keys(all).every((name) => name === "metadata" || name === "cancellation_details")) {
        return account.update("subscriptions", id, all, "customer.subscription.updated");
      }
      const {
        billing_cycle_anchor,
        items,
        payment_behavior,
        proration_behavior,
        proration_date,
        trial_end,
        ...params
      } = all;
      const before = findRunning(account, id);
      if (before.status === "incomplete" && (items || trial_end || billing_cycle_anchor)) {
        throw invalid(
          "You cannot update a subscription in `incomplete` status in a way that results in a new invoice or invoice items.",
        );
      }
      const changed = withChanges(account, before, params, proration_behavior !== "none");
      if (params.pause_collection) changed.pause_collection = { resumes_at: null, ...params.pause_collection };
      addInvoiceItems(account, before, params);
      return amend(account, changed, {
        items,
        payment_behavior,
        proration_behavior,
        proration_date,
        trial_end,
        restarts: isNow(billing_cycle_anchor),
      });
    },
  ),
  "subscriptions.cancel": operation(
    { cancellation_details, invoice_now: p.flag, prorate: p.flag },
    "",
    (account, params, id) => {
      const subscription = account.find("subscriptions", id);
      if (subscription.ended_at) throw noSuch("subscription", id);
      if (params.prorate)
        for (const item of subscription.items.data) prorate(account, subscription, item, -1, account.now);
      if (params.invoice_now) bill(account, subscription, "subscription_update", false);
      else if (!params.prorate) {
        const prorations = pendingItems(account, subscription.customer).filter(
          (item) => item.proration && item.subscription === id,
        );
        for (const item of prorations) account.asBookkeeping(() => account.remove("invoice_items", item.id));
      }
      return endSubscription(account, account.find("subscriptions", id), params.cancellation_details);
    },
  ),
  "subscriptions.resume": operation(
    { billing_cycle_anchor: anchor, proration_behavior: PRORATING.proration_behavior },
    "payment_behavior proration_date",
    (account, { billing_cycle_anchor = "now" }, id) => {
      const paused = account.find("subscriptions", id);
      if (paused.status !== "paused") throw invalid("You can only resume a subscription if it is `paused`.");
      if (paused.collection_method === "send_invoice")
        throw invalid("Only a subscription that is charged automatically can be resumed.");
      if (!isNow(billing_cycle_anchor)) throw new Unsupported("resuming with the billing cycle unchanged");
      const resumed = amend(account, { ...paused, status: "active" }, { restarts: true, proration_behavior: "none" });
      account.emit("customer.subscription.resumed", resumed);
      return resumed;
    },
  ),
  "subscriptions.deleteDiscount": operation({}, "", (account, _params, id) => {
    const discount = account.get("_discounts", findRunning(account, id).discounts[0]);
    if (!discount) throw noSuch("discount on the subscription", id);
    account.update("subscriptions", id, discountFields([]), "customer.subscription.updated");
    account.emit("customer.discount.deleted", discount);
    return { ...discount, deleted: true };
  }),
  "subscriptions.list": listing(
    "subscriptions",
    {
      collection_method: collectionMethod,
      created: p.range,
      current_period_end: p.range,
      current_period_start: p.range,
      customer: p.text,
      plan: p.text,
      price: p.text,
      status: p.oneOf(
        "active",
        "all",
        "canceled",
        "ended",
        "incomplete",
        "incomplete_expired",
        "past_due",
        "paused",
        "trialing",
        "unpaid",
      ),
    },
    "automatic_tax customer_account test_clock",
    {
      plan: ({ items }, id) => items.data.some(({ price }) => price.id === id),
      price: ({ items }, id) => items.data.some(({ price }) => price.id === id),
      status: ({ status, ended_at }, wanted) =>
        wanted === "all" || wanted === status || (wanted === "ended" && Boolean(ended_at)),
    },
    ({ status }, given) => "status" in given || status !== "canceled",
  ),
  "subscriptions.search": searching("subscriptions", { token: "status", numeric: "canceled_at created" }),
};
