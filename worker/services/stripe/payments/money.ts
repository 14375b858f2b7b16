import type { Account } from "../account.ts";
import type { Entity } from "../entities.ts";
import { invalid } from "../errors.ts";

const MINIMUMS: Record<string, number> = { gbp: 30, dkk: 250, hkd: 400, mxn: 1000, nok: 300, sek: 300 };
const MAXIMUM = 99_999_999;

export function formatMoney(amount: number, currency: string): string {
  const format = new Intl.NumberFormat("en-US", { style: "currency", currency });
  return format.format(amount / 10 ** (format.resolvedOptions().maximumFractionDigits ?? 2));
}

export function minimumCharge(currency: string): number {
  return MINIMUMS[currency] ?? 50;
}

export function checkAmount({ amount, currency }: { amount: number; currency: string }): void {
  const least = minimumCharge(currency);
  if (amount < least) {
    throw invalid(`Amount must be at least ${formatMoney(least, currency)} ${currency}`, "amount", "amount_too_small");
  }
  if (amount > MAXIMUM) {
    throw invalid(`Amount must be no more than ${formatMoney(MAXIMUM, currency)}`, "amount", "amount_too_large");
  }
}

/** Moves the account's balance because of `source`. */
export function book(account: Account, source: Entity, amount: number, fee = 0): Entity {
  const { id, object, currency, description = null } = source;
  const detail = { amount: fee, application: null, currency, description: "Stripe fees", type: "stripe_fee" };
  const transaction = account.make("balance_transactions", {
    ...{ amount, currency, description, fee, net: amount - fee, source: id },
    created: account.request ? account.now : source.created,
    fee_details: fee ? [detail] : [],
    reporting_category: object,
    type: object === "dispute" ? "adjustment" : object,
  });
  return account.asBookkeeping(() => account.save("balance_transactions", transaction));
}
