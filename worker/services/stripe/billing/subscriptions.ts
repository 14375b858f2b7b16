import type { Account } from "../account.ts";
import { type Invoice, listOfAll, type Recurring, type Subscription, type SubscriptionItem } from "../entities.ts";
import { invalid, type StripeError } from "../errors.ts";
import { merged } from "../merge.ts";
import { formatMoney } from "../payments/money.ts";
import { collect, finalize, markFailed, methodToCollect } from "./collection.ts";
import { appliesTo, reduction } from "./discounts.ts";
import { lineFor, newItem, pendingItems } from "./invoice-items.ts";
import { newInvoice, totalled, withItems } from "./invoices.ts";
import { DAY } from "./periods.ts";
import { asPlan, productName } from "./prices.ts";

/** The billing interval that these items share. */
export function intervalOf(items: SubscriptionItem[]): Recurring {
  const prices = items.map(({ price }) => price);
  const recurring = prices[0]?.recurring;
  if (!recurring) throw invalid("A subscription must have at least one item with a recurring price.", "items");
  const terms = prices.map((price) =>
    [price.currency, price.recurring?.interval, price.recurring?.interval_count].join(),
  );
  if (new Set(terms).size > 1)
    throw invalid("Currency and interval fields must match across all prices on this subscription.", "items");
  if (new Set(prices.map(({ id }) => id)).size < prices.length) {
    throw invalid("Cannot add multiple subscription items with the same price.", "items");
  }
  return recurring;
}

/** The subscription with these items, which take its period. */
export function holding(subscription: Subscription, given: SubscriptionItem[]): Subscription {
  const { id, current_period_start, current_period_end } = subscription;
  const items = given.map((item) => ({
    ...item,
    subscription: id,
    current_period_start,
    current_period_end,
    plan: asPlan(item.price),
  }));
  const only = items.length === 1 ? items[0] : undefined;
  return {
    ...subscription,
    items: listOfAll(items, `/v1/subscription_items?subscription=${id}`),
    plan: only?.plan ?? null,
    quantity: only?.quantity ?? null,
    cancel_at: subscription.cancel_at_period_end ? current_period_end : subscription.cancel_at,
  };
}

/** Leaves a pending item that credits, or charges for, what remains of the period after `from`. */
export function prorate(
  account: Account,
  subscription: Subscription,
  item: SubscriptionItem,
  sign: 1 | -1,
  from: number,
): void {
  const { id, customer, current_period_start: start, current_period_end: end } = subscription;
  const { price, quantity } = item;
  const coupons = subscription.discounts.map((discount) => account.find("_discounts", discount).coupon);
  const cost = coupons
    .filter((coupon) => coupon.percent_off && coupon.duration !== "once" && appliesTo(coupon, price))
    .reduce((left, coupon) => left - reduction(coupon, left), price.unit_amount * quantity);
  const amount = sign * Math.round((cost * Math.max(0, end - from)) / (end - start));
  if (amount === 0 || subscription.status === "trialing") return;
  const description = `${sign < 0 ? "Unused" : "Remaining"} time on ${quantity} × ${productName(account, price)}`;
  const fields = {
    amount,
    customer,
    description,
    period: { start: from, end },
    proration: true,
    quantity,
    subscription: id,
  };
  account.asBookkeeping(() => account.save("invoice_items", newItem(account, fields, price), "invoiceitem.created"));
}

export function periodLines(account: Account, subscription: Subscription): Invoice["lines"]["data"] {
  const { id, metadata, current_period_start: start, current_period_end: end } = subscription;
  return subscription.items.data.map(({ id: item, price, quantity }) => {
    const name = productName(account, price);
    const rate = `${formatMoney(price.unit_amount, price.currency)} / ${price.recurring?.interval}`;
    const terms =
      subscription.status === "trialing"
        ? { amount: 0, description: `Trial period for ${name}` }
        : { description: `${quantity} × ${name} (at ${rate})` };
    const fields = { ...terms, metadata, period: { start, end }, quantity, subscription: id };
    return lineFor(account, newItem(account, fields, price), item);
  });
}

/** A draft of a subscription's pending items, and of its period if that is new. Undefined if there is nothing to bill. */
export function draftFor(
  account: Account,
  subscription: Subscription,
  billing_reason: string,
  newPeriod: boolean,
): Invoice | undefined {
  const { id, customer, currency, collection_method, days_until_due } = subscription;
  const items = pendingItems(account, customer).filter(
    (item) => item.currency === currency && (item.subscription ?? id) === id,
  );
  if (!newPeriod && items.length === 0) return undefined;
  const due_date = collection_method === "send_invoice" ? account.now + Number(days_until_due) * DAY : null;
  const blank = newInvoice(account, {
    customer,
    currency,
    collection_method,
    billing_reason,
    due_date,
    subscription: id,
    auto_advance: true,
  });
  return withItems(account, totalled(account, blank, newPeriod ? periodLines(account, subscription) : []), items);
}

/** Issues `draftFor` a saved subscription. */
export function bill(
  account: Account,
  subscription: Subscription,
  reason: string,
  newPeriod: boolean,
): Invoice | undefined {
  const draft = draftFor(account, subscription, reason, newPeriod);
  if (!draft) return undefined;
  return account.asBookkeeping(() => {
    account.save("invoices", draft, "invoice.created");
    account.update("subscriptions", subscription.id, { latest_invoice: draft.id });
    // Stripe leaves an invoice that is to be sent as a draft for an hour.
    return draft.due_date && draft.total > 0 ? draft : finalize(account, draft);
  });
}

/** Charges a subscription's new invoice if it is one to charge. Gives the reason why that failed, if it did. */
export function chargeFor(account: Account, invoice: Invoice | undefined, behavior?: string): StripeError | undefined {
  if (invoice?.status !== "open") return undefined;
  const method = methodToCollect(account, invoice);
  if (method && behavior !== "default_incomplete")
    return account.asBookkeeping(() => collect(account, invoice, method));
  if (invoice.billing_reason !== "subscription_create") markFailed(account, invoice);
  if (behavior === "default_incomplete") return undefined;
  const message = "This customer has no attached payment source or default payment method.";
  throw invalid(message, undefined, "resource_missing");
}

export function endSubscription(account: Account, subscription: Subscription, details: object = {}): Subscription {
  const status = subscription.status === "incomplete" ? "incomplete_expired" : "canceled";
  const ended = merged(subscription, {
    ...{ status, canceled_at: account.now, ended_at: account.now, cancel_at: null, cancel_at_period_end: false },
    cancellation_details: { reason: "cancellation_requested", ...details },
  });
  account.asBookkeeping(() => {
    for (const { id, subscription: of, auto_advance } of account.all("invoices")) {
      if (of === subscription.id && auto_advance) account.update("invoices", id, { auto_advance: false });
    }
  });
  return account.save("subscriptions", ended, "customer.subscription.deleted");
}
