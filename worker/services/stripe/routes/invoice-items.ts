import type { Account } from "../account.ts";
import { newItem } from "../billing/invoice-items.ts";
import { findDraft, totalled, withItems } from "../billing/invoices.ts";
import { PRICED, priceFor } from "../billing/prices.ts";
import type { InvoiceItem, Price } from "../entities.ts";
import { invalid, missingParam, refuseTogether } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";

export const ITEM = {
  ...PRICED,
  amount: p.integer,
  description: p.note,
  discountable: p.flag,
  metadata: p.metadata,
  period: p.fields({ end: p.required(p.timestamp), start: p.required(p.timestamp) }),
  pricing: p.fields({ price: p.text }),
  quantity: p.count,
  quantity_decimal: p.wholeDecimal,
  unit_amount: p.integer,
  unit_amount_decimal: p.wholeDecimal,
};
export const UNSERVED_ON_ITEM = "discounts tax_behavior tax_code tax_rates";
const creation = { ...ITEM, currency: p.currency, customer: p.text, invoice: p.text, subscription: p.text };

/** Reads the several ways of saying what an item costs. */
function costOf(
  account: Account,
  params: p.Parsed<typeof ITEM>,
): { fields: Record<string, unknown>; price?: Price; isSet: boolean } {
  const ways = ["amount", "price", "price_data", "pricing", "unit_amount", "unit_amount_decimal"];
  refuseTogether(params, ...ways);
  refuseTogether(params, "amount", "quantity", "quantity_decimal");
  const { pricing, price = pricing?.price, price_data, quantity_decimal, unit_amount_decimal, ...rest } = params;
  return {
    fields: {
      ...rest,
      quantity: rest.quantity ?? quantity_decimal,
      unit_amount: rest.unit_amount ?? unit_amount_decimal,
    },
    price: price || price_data ? priceFor(account, { price, price_data }, "one_time") : undefined,
    isSet: Boolean(price) || ways.some((way) => way !== "pricing" && way in params),
  };
}

/** Saves an item, and its line if it is on an invoice. */
function saveItem(account: Account, item: InvoiceItem, event?: string): InvoiceItem {
  const draft = item.invoice && findDraft(account, item.invoice, "invoice");
  account.save("invoice_items", item, event);
  if (draft)
    account.asBookkeeping(() => account.save("invoices", withItems(account, draft, [item]), "invoice.updated"));
  return item;
}

export function createItem(account: Account, params: p.Parsed<typeof creation>): InvoiceItem {
  if (!params.customer) throw missingParam("customer");
  const customer = account.find("customers", params.customer, "customer");
  const invoice = params.invoice ? account.find("invoices", params.invoice, "invoice") : undefined;
  const subscription = params.subscription
    ? account.find("subscriptions", params.subscription, "subscription")
    : undefined;
  const foreign = [invoice, subscription].find((owner) => owner && owner.customer !== customer.id);
  if (foreign) throw invalid(`${foreign.id} does not belong to the customer ${customer.id}.`, foreign.object);
  const { fields, price, isSet } = costOf(account, params);
  if (!isSet) throw missingParam("amount");
  const currency = params.currency ?? invoice?.currency ?? customer.currency ?? "usd";
  return saveItem(account, newItem(account, { ...fields, currency }, price), "invoiceitem.created");
}

export function updateItem(account: Account, params: p.Parsed<typeof ITEM>, id: string): InvoiceItem {
  const item = account.find("invoice_items", id);
  const isIssued = (account.get("invoices", item.invoice)?.status ?? "draft") !== "draft";
  if (isIssued && Object.keys(params).every((name) => name === "metadata"))
    return account.update("invoice_items", id, params);
  const { fields, price, isSet } = costOf(account, params);
  const isSameCost = !isSet && fields.quantity === undefined;
  const base = {
    ...item,
    amount: isSameCost ? item.amount : undefined,
    unit_amount: isSet ? undefined : item.unit_amount,
  };
  return saveItem(account, newItem(account, merged(base, fields), isSet ? price : (item.price ?? undefined)));
}

/** Takes an item off its draft. It is then pending again, unless it `deletes`. */
export function removeItem(account: Account, id: string, deletes: boolean): object {
  const { invoice } = account.find("invoice_items", id);
  if (invoice) {
    const draft = findDraft(account, invoice);
    const lines = draft.lines.data.filter(({ invoice_item }) => invoice_item !== id);
    account.asBookkeeping(() => account.save("invoices", totalled(account, draft, lines), "invoice.updated"));
  }
  return deletes
    ? account.remove("invoice_items", id, "invoiceitem.deleted")
    : account.update("invoice_items", id, { invoice: null });
}

export const invoiceItems: Operations = {
  "invoiceItems.create": operation(creation, `${UNSERVED_ON_ITEM} customer_account`, createItem),
  "invoiceItems.retrieve": retrieval("invoice_items"),
  "invoiceItems.update": operation(ITEM, `${UNSERVED_ON_ITEM} invoicing_rules`, updateItem),
  "invoiceItems.del": operation({}, "", (account, _params, id) => removeItem(account, id, true)),
  "invoiceItems.list": listing(
    "invoice_items",
    { created: p.range, customer: p.text, invoice: p.text, pending: p.flag },
    "customer_account",
    { pending: ({ invoice }, pending) => pending === !invoice },
  ),
};
