import type { Account } from "../account.ts";
import { collect, finalize, markPaid, methodToCollect, voidInvoice } from "../billing/collection.ts";
import { DISCOUNTING, discountsFrom } from "../billing/discounts.ts";
import { pendingItems } from "../billing/invoice-items.ts";
import { findDraft, newInvoice, totalled, withItems } from "../billing/invoices.ts";
import { DAY } from "../billing/periods.ts";
import type { Invoice } from "../entities.ts";
import { invalid, missingParam, refuseTogether } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { requireAttached } from "../payments/methods.ts";
import { searching } from "../search.ts";
import { announce } from "../webhooks.ts";
import { customFields } from "./customers.ts";
import { methodType } from "./payment-methods.ts";

export const collectionMethod = p.oneOf("charge_automatically", "send_invoice");

const details = {
  auto_advance: p.flag,
  automatic_tax: p.automaticTax,
  collection_method: collectionMethod,
  custom_fields: customFields,
  days_until_due: p.count,
  default_payment_method: p.note,
  description: p.note,
  discounts: DISCOUNTING.discounts,
  due_date: p.timestamp,
  effective_at: p.clearable(p.timestamp),
  footer: p.note,
  metadata: p.metadata,
  number: p.note,
  payment_settings: p.fields(
    { payment_method_types: p.clearable(p.listOf(methodType)) },
    "default_mandate payment_method_options",
  ),
  statement_descriptor: p.textUpTo(22),
};
const UNSERVED = `account_tax_ids application_fee_amount automatically_finalizes_at default_source default_tax_rates issuer
  on_behalf_of rendering shipping_cost shipping_details transfer_data`;
const DRAFT_ONLY = [
  "automatic_tax",
  "collection_method",
  "days_until_due",
  "discounts",
  "due_date",
  "effective_at",
  "number",
];

function withChanges(account: Account, before: Invoice, params: p.Parsed<typeof details>): Invoice {
  refuseTogether(params, "days_until_due", "due_date");
  const { days_until_due: days, discounts, ...changes } = params;
  const { id, customer, currency, created } = before;
  requireAttached(account, changes.default_payment_method, customer, "default_payment_method");
  if (changes.due_date && changes.due_date < account.now)
    throw invalid("The due date must be in the future.", "due_date");
  if (days !== undefined) changes.due_date = created + days * DAY;
  const invoice = merged(before, {
    ...changes,
    ...discountsFrom(account, { discounts }, { customer, invoice: id }, currency),
  });
  if (invoice.status !== "draft") return invoice;
  const isSent = invoice.collection_method === "send_invoice";
  if (!isSent && changes.due_date) {
    throw invalid(
      "You can only specify 'due_date' or 'days_until_due' if invoice collection method is 'send_invoice'.",
    );
  }
  if (isSent && !invoice.due_date)
    throw invalid("If sending an invoice to the customer, you must specify 'due_date' or 'days_until_due'.");
  return totalled(account, { ...invoice, due_date: isSent ? invoice.due_date : null });
}

function findWithStatus(account: Account, id: string, action: string, ...allowed: string[]): Invoice {
  const invoice = account.find("invoices", id);
  if (allowed.includes(invoice.status)) return invoice;
  throw invalid(
    `Invoice is ${invoice.status === "draft" ? "a draft" : `already ${invoice.status}`}, so it cannot be ${action}.`,
  );
}

const finalized = (account: Account, invoice: Invoice): Invoice =>
  invoice.status === "draft" ? finalize(account, invoice) : invoice;

export const invoices: Operations = {
  "invoices.create": operation(
    {
      ...details,
      currency: p.currency,
      customer: p.text,
      pending_invoice_items_behavior: p.oneOf("exclude", "include"),
      subscription: p.text,
    },
    `${UNSERVED} customer_account from_invoice`,
    (account, { customer, currency: given, subscription, pending_invoice_items_behavior: behavior, ...params }) => {
      if (!customer) throw missingParam("customer");
      const usual = account.find("customers", customer, "customer").currency;
      if (subscription && account.find("subscriptions", subscription, "subscription").customer !== customer) {
        throw invalid(`${subscription} does not belong to the customer ${customer}.`, "subscription");
      }
      // Pending items were taken by default until this version.
      const includes = behavior
        ? behavior === "include"
        : subscription || (account.request?.version ?? "9") < "2022-08-01";
      const pending = includes
        ? pendingItems(account, customer).filter((item) => !subscription || item.subscription === subscription)
        : [];
      const currency = given ?? usual ?? pending[0]?.currency ?? "usd";
      const draft = withChanges(account, newInvoice(account, { customer, currency, subscription }), params);
      const items = pending.filter((item) => item.currency === currency);
      return account.save("invoices", withItems(account, draft, items), "invoice.created");
    },
  ),
  "invoices.retrieve": retrieval("invoices"),
  "invoices.update": operation(details, UNSERVED, (account, params, id) => {
    const invoice = DRAFT_ONLY.some((name) => name in params) ? findDraft(account, id) : account.find("invoices", id);
    return account.save("invoices", withChanges(account, invoice, params), "invoice.updated");
  }),
  "invoices.del": operation({}, "", (account, _params, id) => {
    const { billing_reason, lines } = findDraft(account, id);
    if (billing_reason !== "manual") throw invalid("You can't delete invoices created by subscriptions.");
    for (const { invoice_item } of lines.data)
      if (invoice_item) account.asBookkeeping(() => account.remove("invoice_items", invoice_item));
    return account.remove("invoices", id, "invoice.deleted");
  }),
  "invoices.finalizeInvoice": operation({ auto_advance: p.flag }, "", (account, params, id) =>
    finalize(account, merged(findWithStatus(account, id, "finalized again", "draft"), params)),
  ),
  "invoices.pay": operation(
    { forgive: p.flag, off_session: p.flag, paid_out_of_band: p.flag, payment_method: p.text, source: p.text },
    "mandate",
    (account, { paid_out_of_band, source, payment_method = source }, id) => {
      const invoice = finalized(account, findWithStatus(account, id, "paid", "draft", "open", "uncollectible"));
      if (invoice.status === "paid") return invoice;
      if (paid_out_of_band) return markPaid(account, invoice, true);
      requireAttached(account, payment_method, invoice.customer, "payment_method");
      const method = account.get("payment_methods", payment_method) ?? methodToCollect(account, invoice);
      if (!method)
        throw invalid(
          "There is no `default_payment_method` set on this Customer or Invoice. Set one, or give a `payment_method`.",
        );
      return collect(account, invoice, method) ?? account.find("invoices", id);
    },
  ),
  "invoices.sendInvoice": operation({}, "", (account, _params, id) => {
    const found = findWithStatus(account, id, "sent", "draft", "open", "paid", "uncollectible");
    if (found.collection_method !== "send_invoice") {
      throw invalid("You can only manually send an invoice if its collection method is 'send_invoice'.");
    }
    if (!account.get("customers", found.customer)?.email)
      throw invalid("To be sent an invoice, the customer must have a valid email.");
    const invoice = finalized(account, found);
    if (found.status === "draft") account.emit("invoice.sent", invoice);
    // Here nothing else records that an email went out, so the event counts as the agent's change.
    else announce(account, "invoice.sent", invoice);
    return invoice;
  }),
  "invoices.voidInvoice": operation({}, "", (account, _params, id) =>
    voidInvoice(account, findWithStatus(account, id, "voided", "open", "uncollectible")),
  ),
  "invoices.markUncollectible": operation({}, "", (account, _params, id) => {
    findWithStatus(account, id, "marked uncollectible", "open");
    const changes = {
      status: "uncollectible",
      auto_advance: false,
      status_transitions: { marked_uncollectible_at: account.now },
    };
    return account.update("invoices", id, changes, "invoice.marked_uncollectible");
  }),
  "invoices.list": listing(
    "invoices",
    {
      collection_method: collectionMethod,
      created: p.range,
      customer: p.text,
      due_date: p.range,
      status: p.oneOf("draft", "open", "paid", "uncollectible", "void"),
      subscription: p.text,
    },
    "customer_account paid",
  ),
  "invoices.search": searching("invoices", {
    token: "currency customer last_finalization_error_code last_finalization_error_type",
    string: "number receipt_number status subscription",
    numeric: "created total",
  }),

  "invoicePayments.retrieve": retrieval("_invoice_payments"),
  "invoicePayments.list": listing(
    "_invoice_payments",
    {
      created: p.range,
      invoice: p.text,
      payment: p.fields(
        { payment_intent: p.text, type: p.required(p.servedOnly(p.text, "payment_intent")) },
        "payment_record",
      ),
      status: p.oneOf("canceled", "open", "paid"),
    },
    "",
    { payment: ({ payment }, { payment_intent }) => !payment_intent || payment.payment_intent === payment_intent },
  ),
};
