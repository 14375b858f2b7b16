import type { Account } from "../account.ts";
import type { Invoice, PaymentIntent, PaymentMethod } from "../entities.ts";
import { invalid, type StripeError } from "../errors.ts";
import { cancel, confirm } from "../payments/intents.ts";
import { defaultMethod } from "../payments/methods.ts";
import { minimumCharge } from "../payments/money.ts";
import { adjustBalance } from "./customers.ts";
import { discountFields } from "./discounts.ts";
import { issued, totalled } from "./invoices.ts";

/** Makes `intent` the way in which the invoice is paid. */
export function linkPayment(account: Account, invoice: Invoice, intent: PaymentIntent): Invoice {
  const isPaid = intent.status === "succeeded";
  const payment = account.make("_invoice_payments", {
    ...{ invoice: invoice.id, amount_requested: intent.amount, currency: intent.currency, created: intent.created },
    payment: { payment_intent: intent.id, type: "payment_intent" },
    ...(isPaid && { status: "paid", amount_paid: intent.amount, status_transitions: { paid_at: intent.created } }),
  });
  account.save("_invoice_payments", payment);
  return { ...invoice, payment_intent: intent.id, charge: intent.latest_charge };
}

export function awaitPayment(account: Account, invoice: Invoice): Invoice {
  const { id, amount_due: amount, currency, customer } = invoice;
  const created = account.request ? account.now : invoice.created;
  const intent = account.make("payment_intents", {
    amount,
    created,
    currency,
    customer,
    invoice: id,
    description: "Payment for Invoice",
  });
  account.asBookkeeping(() => account.save("payment_intents", intent, "payment_intent.created"));
  return linkPayment(account, invoice, intent);
}

/** Ends the invoice's own payment, which is canceled unless it went through. */
function closePayment(account: Account, invoice: Invoice): void {
  const intent = account.get("payment_intents", invoice.payment_intent);
  const payment = account.all("_invoice_payments").find((one) => one.invoice === invoice.id);
  if (!intent || !payment) return;
  const isPaid = intent.status === "succeeded";
  if (!isPaid) account.asBookkeeping(() => cancel(account, intent, "void_invoice"));
  account.update("_invoice_payments", payment.id, {
    status: isPaid ? "paid" : "canceled",
    amount_paid: isPaid ? intent.amount : null,
    status_transitions: { [isPaid ? "paid_at" : "canceled_at"]: account.now },
  });
}

/** A coupon that lasts `once` is removed from its owner after the first invoice that it reduces. */
function useUpDiscounts(account: Account, invoice: Invoice): void {
  const spent = invoice.discounts.filter((id) => account.find("_discounts", id).coupon.duration === "once");
  if (spent.length === 0 || invoice.subtotal === 0) return;
  const { discount } = account.find("customers", invoice.customer);
  if (discount && spent.includes(discount.id)) account.update("customers", invoice.customer, { discount: null });
  const subscription = account.get("subscriptions", invoice.subscription);
  if (!subscription) return;
  const kept = subscription.discounts.filter((id) => !spent.includes(id)).map((id) => account.find("_discounts", id));
  account.update("subscriptions", subscription.id, discountFields(kept));
}

export function finalize(account: Account, draft: Invoice): Invoice {
  const current = totalled(account, draft);
  // An amount that is too small to charge is added to the customer's balance.
  if (current.amount_due < minimumCharge(current.currency))
    Object.assign(current, { amount_due: 0, amount_remaining: 0 });
  const invoice = issued(account, current, account.now);
  const { id, customer, currency, amount_due } = invoice;
  const amount = invoice.total - amount_due;
  account.asBookkeeping(() => {
    if (amount !== 0) adjustBalance(account, customer, { amount, currency, invoice: id, type: "applied_to_invoice" });
    useUpDiscounts(account, invoice);
  });
  const open = account.save("invoices", amount_due > 0 ? awaitPayment(account, invoice) : invoice, "invoice.finalized");
  return amount_due > 0 ? open : markPaid(account, open, false);
}

function moveSubscription(account: Account, invoice: Invoice, moves: Record<string, string>): void {
  const subscription = account.get("subscriptions", invoice.subscription);
  const status = subscription?.latest_invoice === invoice.id && moves[subscription.status];
  if (!subscription || !status) return;
  const changes = { status, ended_at: status === "incomplete_expired" ? account.now : null };
  // A subscription that is paid on creation gets one event, in which it is already active.
  const isNew = invoice.billing_reason === "subscription_create" && account.request?.path === "/v1/subscriptions";
  account.asBookkeeping(() =>
    account.update("subscriptions", subscription.id, changes, isNew ? undefined : "customer.subscription.updated"),
  );
}

function markDelinquent(account: Account, { customer }: Invoice, delinquent: boolean): void {
  if (account.get("customers", customer))
    account.asBookkeeping(() => account.update("customers", customer, { delinquent }));
}

export function markPaid(account: Account, invoice: Invoice, paid_out_of_band: boolean): Invoice {
  closePayment(account, invoice);
  const changes = {
    ...{
      status: "paid",
      paid: true,
      paid_out_of_band,
      attempted: true,
      auto_advance: false,
      next_payment_attempt: null,
    },
    ...{ amount_paid: invoice.amount_due, amount_remaining: 0, status_transitions: { paid_at: account.now } },
  };
  const paid = account.update("invoices", invoice.id, changes, "invoice.paid");
  if (!paid_out_of_band) account.emit("invoice.payment_succeeded", paid);
  markDelinquent(account, paid, false);
  moveSubscription(account, paid, { incomplete: "active", past_due: "active", unpaid: "active" });
  return paid;
}

/** Brings an invoice up to date after its payment intent was confirmed. */
export function noteAttempt(account: Account, id: string): void {
  const before = account.find("invoices", id);
  const intent = account.find("payment_intents", before.payment_intent ?? "");
  const changes = { attempted: true, attempt_count: before.attempt_count + 1, charge: intent.latest_charge };
  const invoice = account.update("invoices", id, changes);
  if (intent.status === "succeeded") markPaid(account, invoice, false);
  else markFailed(account, invoice);
}

export function markFailed(account: Account, invoice: Invoice): void {
  account.emit("invoice.payment_failed", invoice);
  markDelinquent(account, invoice, true);
  moveSubscription(account, invoice, { active: "past_due" });
}

export function methodToCollect(account: Account, invoice: Invoice): PaymentMethod | undefined {
  const id =
    invoice.default_payment_method ?? account.get("subscriptions", invoice.subscription)?.default_payment_method;
  return account.get("payment_methods", id) ?? defaultMethod(account, invoice.customer);
}

/** Charges an open invoice. Gives the decline, if there is one. */
export function collect(account: Account, invoice: Invoice, method: PaymentMethod): StripeError | undefined {
  const payable = invoice.payment_intent ? invoice : account.save("invoices", awaitPayment(account, invoice));
  const intent = account.find("payment_intents", payable.payment_intent ?? "");
  const result = account.asBookkeeping(() => confirm(account, intent, method, true));
  noteAttempt(account, invoice.id);
  return result instanceof Error ? result : undefined;
}

export function voidInvoice(account: Account, invoice: Invoice): Invoice {
  if (invoice.pre_payment_credit_notes_amount) throw invalid("An invoice with a credit note cannot be voided.");
  closePayment(account, invoice);
  const { id, customer, currency } = invoice;
  const amount = invoice.amount_due - invoice.total;
  if (amount !== 0 && account.get("customers", customer)) {
    account.asBookkeeping(() =>
      adjustBalance(account, customer, { amount, currency, invoice: id, type: "unapplied_from_invoice" }),
    );
  }
  const changes = { status: "void", auto_advance: false, status_transitions: { voided_at: account.now } };
  const voided = account.update("invoices", id, changes, "invoice.voided");
  moveSubscription(account, voided, { incomplete: "incomplete_expired", past_due: "active" });
  return voided;
}
