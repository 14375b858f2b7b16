import type { Account } from "../account.ts";
import { markPaid } from "../billing/collection.ts";
import { adjustBalance } from "../billing/customers.ts";
import type { Invoice } from "../entities.ts";
import { invalid, missingParam } from "../errors.ts";
import { type Operations, operation, plainUpdate, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { formatMoney } from "../payments/money.ts";
import { refund } from "../payments/refunds.ts";

const details = { memo: p.note, metadata: p.metadata };
const split = { credit_amount: p.count, out_of_band_amount: p.count, refund_amount: p.count };

function reduceDebt(account: Account, invoice: Invoice, amount: number): void {
  const due = invoice.amount_due - amount;
  const pre_payment_credit_notes_amount = Number(invoice.pre_payment_credit_notes_amount) + amount;
  const reduced = account.update(
    "invoices",
    invoice.id,
    { amount_due: due, amount_remaining: due, pre_payment_credit_notes_amount },
    "invoice.updated",
  );
  if (due === 0) markPaid(account, reduced, false);
  else if (invoice.payment_intent) account.update("payment_intents", invoice.payment_intent, { amount: due });
}

/** Gives the credit note's fields that say where the money went. */
function payBack(
  account: Account,
  invoice: Invoice,
  id: string,
  amount: number,
  shares: p.Parsed<typeof split>,
): object {
  const { customer, currency } = invoice;
  const { credit_amount, refund_amount } = shares;
  const charge = account.get("charges", invoice.charge as string | null);
  if (refund_amount && !charge) throw invalid("This invoice has no payment to refund.", "refund_amount");
  const made = refund_amount && charge ? refund(account, charge, { amount: refund_amount }) : undefined;
  const entry = { amount: -(credit_amount ?? 0), currency, credit_note: id, type: "credit_note" };
  account.update("invoices", invoice.id, {
    post_payment_credit_notes_amount: Number(invoice.post_payment_credit_notes_amount) + amount,
  });
  return {
    customer_balance_transaction: credit_amount ? adjustBalance(account, customer, entry).id : null,
    out_of_band_amount: shares.out_of_band_amount ?? null,
    refunds: made ? [{ amount_refunded: made.amount, refund: made.id }] : [],
  };
}

export const creditNotes: Operations = {
  "creditNotes.create": operation(
    {
      ...details,
      ...split,
      amount: p.positive,
      email_type: p.oneOf("credit_note", "none"),
      invoice: p.required(p.text),
      reason: p.oneOf("duplicate", "fraudulent", "order_change", "product_unsatisfactory"),
    },
    "effective_at lines refund refunds shipping_cost",
    (account, { amount, memo, metadata, reason, ...params }) => {
      if (!amount) throw missingParam("amount");
      const invoice = account.find("invoices", params.invoice, "invoice");
      const { customer, currency, status } = invoice;
      if (status === "draft" || status === "void")
        throw invalid(`A ${status} invoice cannot have a credit note.`, "invoice");
      const earlier = account.all("credit_notes").filter((note) => note.invoice === invoice.id);
      const left = earlier.reduce((rest, note) => rest - note.amount, invoice.total);
      if (amount > left)
        throw invalid(
          `The credit note is for more than the ${formatMoney(left, currency)} that can be credited.`,
          "amount",
        );
      const pre = status === "paid" ? 0 : Math.min(amount, invoice.amount_due);
      const post = amount - pre;
      if ((params.credit_amount ?? 0) + (params.out_of_band_amount ?? 0) + (params.refund_amount ?? 0) !== post) {
        throw invalid(
          `refund_amount, credit_amount and out_of_band_amount must add up to ${formatMoney(post, currency)}.`,
        );
      }
      const note = account.make("credit_notes", {
        ...{ amount, currency, customer, memo, metadata, reason, invoice: invoice.id },
        ...{ subtotal: amount, subtotal_excluding_tax: amount, total: amount, total_excluding_tax: amount },
        ...{
          pre_payment_amount: pre,
          post_payment_amount: post,
          type: !post ? "pre_payment" : pre ? "mixed" : "post_payment",
        },
        number: `${invoice.number}-CN-${String(earlier.length + 1).padStart(2, "0")}`,
      });
      account.asBookkeeping(() => {
        if (pre) reduceDebt(account, invoice, pre);
        if (post) Object.assign(note, payBack(account, invoice, note.id, post, params));
      });
      return account.save("credit_notes", note, "credit_note.created");
    },
  ),
  "creditNotes.retrieve": retrieval("credit_notes"),
  "creditNotes.update": plainUpdate("credit_notes", "credit_note.updated", details),
  "creditNotes.list": listing(
    "credit_notes",
    { created: p.range, customer: p.text, invoice: p.text },
    "customer_account",
  ),
};
