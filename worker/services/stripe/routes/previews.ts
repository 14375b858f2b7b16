import { Unsupported } from "../../kit/errors.ts";
import { Account } from "../account.ts";
import { type Amendment, amend, ITEM_CHANGES, PRORATING } from "../billing/amendments.ts";
import { pendingItems } from "../billing/invoice-items.ts";
import { newInvoice, withItems } from "../billing/invoices.ts";
import { after } from "../billing/periods.ts";
import { draftFor, holding, intervalOf } from "../billing/subscriptions.ts";
import type { Invoice } from "../entities.ts";
import { missingParam, StripeError } from "../errors.ts";
import { type Operations, operation } from "../operation.ts";
import * as p from "../params.ts";

/** This is thrown with the preview, so that the writes that produced it are rolled back. */
class PreviewRollback {
  readonly invoice: Invoice;

  constructor(invoice: Invoice) {
    this.invoice = invoice;
  }
}

const noneUpcoming = (): StripeError =>
  new StripeError(404, "There is no upcoming invoice.", { code: "invoice_upcoming_none" });

function nextInvoice(account: Account, id: string, amendment: Amendment): Invoice {
  const before = account.find("subscriptions", id, "subscription");
  if (before.ended_at) throw noneUpcoming();
  let immediate: Invoice | undefined;
  const amended = amend(account, before, amendment, (subscription, restarts) => {
    immediate = draftFor(account, subscription, "upcoming", restarts);
  });
  if (immediate) return immediate;
  const start = amended.current_period_end;
  const ends = Number(amended.cancel_at ?? Infinity) <= start;
  const period = { current_period_start: start, current_period_end: after(start, intervalOf(amended.items.data)) };
  const draft = draftFor(
    account,
    holding({ ...amended, ...period, status: "active" }, amended.items.data),
    "upcoming",
    !ends,
  );
  if (!draft) throw noneUpcoming();
  return {
    ...draft,
    created: start,
    next_payment_attempt: start,
    period_start: amended.current_period_start,
    period_end: start,
  };
}

/** The next invoice of the subscription that renews first, or else one of the customer's pending items. */
function nextInvoiceOf(account: Account, customer: string, amendment: Amendment): Invoice {
  const [first] = account
    .all("subscriptions")
    .filter((one) => one.customer === customer && !one.ended_at)
    .sort(
      (a, b) =>
        Number(a.cancel_at_period_end) - Number(b.cancel_at_period_end) || a.current_period_end - b.current_period_end,
    );
  if (first) return nextInvoice(account, first.id, amendment);
  const pending = pendingItems(account, customer);
  const currency = pending[0]?.currency;
  if (!currency) throw noneUpcoming();
  const blank = newInvoice(account, { customer, currency, billing_reason: "upcoming" });
  return withItems(
    account,
    blank,
    pending.filter((item) => item.currency === currency),
  );
}

const WHOSE = { customer: p.text, subscription: p.text };

function preview(account: Account, { customer, subscription }: p.Parsed<typeof WHOSE>, amendment: Amendment): Invoice {
  if (!subscription && amendment.items) throw new Unsupported("a preview of a new subscription");
  if (!subscription && !customer) throw missingParam("customer");
  if (customer) account.find("customers", customer, "customer");
  if (customer && subscription && account.find("subscriptions", subscription, "subscription").customer !== customer)
    throw noneUpcoming();
  try {
    return account.context.store.atomically(() => {
      const unheard = new Account(account.context);
      throw new PreviewRollback(
        subscription
          ? nextInvoice(unheard, subscription, amendment)
          : nextInvoiceOf(unheard, customer ?? "", amendment),
      );
    });
  } catch (thrown) {
    if (thrown instanceof PreviewRollback) return { ...thrown.invoice, id: `upcoming_${thrown.invoice.id}` };
    throw thrown;
  }
}

const { proration_behavior, proration_date } = PRORATING;
const UNSERVED_CHANGES = `billing_cycle_anchor billing_mode billing_schedules cancel_at cancel_at_period_end cancel_now
  default_tax_rates metadata pause resume_at start_date trial_end`;
const UNSERVED = `automatic_tax currency customer_account customer_details discounts invoice_items issuer on_behalf_of
  preview_mode schedule schedule_details`;
const subscription_details = p.fields({ items: ITEM_CHANGES, proration_behavior, proration_date }, UNSERVED_CHANGES);

export const previews: Operations = {
  "invoices.createPreview": operation({ ...WHOSE, subscription_details }, UNSERVED, (account, params) => {
    if (!params.subscription) throw new Unsupported("a preview without an existing subscription");
    return preview(account, params, params.subscription_details ?? {});
  }),
  // Clients from before 2025 call this operation instead.
  "invoices.retrieveUpcoming": operation(
    {
      ...WHOSE,
      subscription_details,
      subscription_items: ITEM_CHANGES,
      subscription_proration_behavior: proration_behavior,
      subscription_proration_date: proration_date,
    },
    `${UNSERVED} coupon ${`${UNSERVED_CHANGES} plan prorate quantity trial_from_plan`.replace(/\w+/g, "subscription_$&")}`,
    (account, params) =>
      preview(account, params, {
        items: params.subscription_items,
        proration_behavior: params.subscription_proration_behavior,
        proration_date: params.subscription_proration_date,
        ...params.subscription_details,
      }),
  ),
};
