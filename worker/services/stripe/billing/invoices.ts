import type { Account } from "../account.ts";
import { type Invoice, type InvoiceItem, type Line, listOfAll } from "../entities.ts";
import { invalid } from "../errors.ts";
import { appliesTo, discountFields, reduction } from "./discounts.ts";
import { lineFor } from "./invoice-items.ts";

const sum = (amounts: { amount: number }[]): number => amounts.reduce((total, { amount }) => total + amount, 0);

/** What an invoice shows of its customer. It follows the customer until the invoice is finalized. */
function customerFields(account: Account, id: string): object {
  const customer = account.get("customers", id);
  const names = ["address", "email", "name", "phone", "shipping", "tax_exempt"];
  return customer ? Object.fromEntries(names.map((name) => [`customer_${name}`, customer[name]])) : {};
}

/** A draft, not yet saved, with the discounts of its subscription or else of its customer. */
export function newInvoice(account: Account, fields: Record<string, unknown> & { customer: string }): Invoice {
  const subscription = account.get("subscriptions", fields.subscription as string | undefined);
  const own = subscription?.discounts.map((id) => account.find("_discounts", id)) ?? [];
  const standing = account.get("customers", fields.customer)?.discount;
  const discounts = (own.length > 0 || !standing ? own : [standing]).filter(({ end }) => !end || end > account.now);
  const parent = subscription && {
    quote_details: null,
    subscription_details: { metadata: subscription.metadata, subscription: subscription.id },
    type: "subscription_details",
  };
  return account.make("invoices", { ...discountFields(discounts), parent, ...fields });
}

/** The draft with these lines, and the totals that follow from them, its discounts and the customer's balance. */
export function totalled(account: Account, invoice: Invoice, given: Line[] = invoice.lines.data): Invoice {
  const lines = given.map((line) => ({
    ...line,
    invoice: invoice.id,
    discount_amounts: [] as { amount: number; discount: string }[],
  }));
  const leftOn = (line: (typeof lines)[number]): number => line.amount - sum(line.discount_amounts);
  const total_discount_amounts = invoice.discounts.map((discount) => {
    const { coupon } = account.find("_discounts", discount);
    const discountable = lines.filter((line) => line.discountable && appliesTo(coupon, line.price));
    let base = discountable.reduce((total, line) => total + leftOn(line), 0);
    const amount = reduction(coupon, base);
    let unshared = amount;
    for (const line of discountable) {
      const share = base > 0 ? Math.round((unshared * leftOn(line)) / base) : 0;
      base -= leftOn(line);
      unshared -= share;
      line.discount_amounts.push({ amount: share, discount });
    }
    return { amount, discount };
  });
  const subtotal = sum(lines);
  const total = subtotal - sum(total_discount_amounts);
  const customer = account.get("customers", invoice.customer);
  const starting_balance = customer?.currency === invoice.currency ? customer.balance : 0;
  const amount_due = Math.max(0, total + starting_balance);
  return {
    ...invoice,
    ...customerFields(account, invoice.customer),
    ...{ subtotal, subtotal_excluding_tax: subtotal, total, total_excluding_tax: total, total_discount_amounts },
    ...{ starting_balance, amount_due, amount_remaining: amount_due },
    lines: listOfAll(lines, invoice.lines.url),
  };
}

/** Saves the items as the draft's, and gives the draft with their lines. */
export function withItems(account: Account, invoice: Invoice, items: InvoiceItem[]): Invoice {
  const lines = [...invoice.lines.data];
  for (const item of items) {
    if (item.currency !== invoice.currency) {
      throw invalid(
        `You cannot combine currencies on a single invoice. This invoice is in ${invoice.currency}.`,
        "currency",
      );
    }
    account.asBookkeeping(() => account.save("invoice_items", { ...item, invoice: invoice.id }));
    const place = lines.findIndex(({ invoice_item }) => invoice_item === item.id);
    const line = lineFor(account, item);
    lines[place < 0 ? lines.length : place] = { ...line, id: lines[place]?.id ?? line.id };
  }
  return totalled(account, invoice, lines);
}

export function findDraft(account: Account, id: string, param?: string): Invoice {
  const invoice = account.find("invoices", id, param);
  if (invoice.status === "draft") return invoice;
  throw invalid(
    `This invoice is ${invoice.status}, and only a draft can be changed in this way.`,
    param,
    "invoice_not_editable",
  );
}

/** The invoice with what finalizing gives it: a number and its pages. */
export function issued(account: Account, invoice: Invoice, at: number): Invoice {
  const customer = account.find("customers", invoice.customer, "customer");
  const sequence = customer.next_invoice_sequence;
  const changes = { next_invoice_sequence: sequence + 1, currency: customer.currency ?? invoice.currency };
  account.asBookkeeping(() => account.update("customers", customer.id, changes));
  return {
    ...invoice,
    status: "open",
    number: invoice.number ?? `${customer.invoice_prefix}-${String(sequence).padStart(4, "0")}`,
    effective_at: invoice.effective_at ?? at,
    ending_balance: invoice.total + invoice.starting_balance - invoice.amount_due,
    hosted_invoice_url: invoice.hosted_invoice_url ?? `https://invoice.stripe.com/i/${invoice.id}`,
    invoice_pdf: invoice.invoice_pdf ?? `https://pay.stripe.com/invoice/${invoice.id}/pdf`,
    status_transitions: { ...(invoice.status_transitions as object), finalized_at: at },
  };
}
