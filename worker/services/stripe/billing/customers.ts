import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import type { Customer, Entity } from "../entities.ts";

export function newCustomer(account: Account, fields: Record<string, unknown>): Customer {
  return account.make("customers", { invoice_prefix: account.context.randomId(8, "0123456789ABCDEF"), ...fields });
}

/** A negative amount is a credit towards the customer's next invoices. */
export function adjustBalance(
  account: Account,
  id: string,
  entry: { amount: number; currency: string; [field: string]: unknown },
): Entity {
  const customer = account.find("customers", id);
  const { amount, currency } = entry;
  if (customer.balance !== 0 && currency !== (customer.currency ?? currency)) {
    throw new Unsupported("a customer's balance in a second currency");
  }
  const balance = customer.balance + amount;
  account.asBookkeeping(() => account.update("customers", id, { balance, currency }, "customer.updated"));
  const made = account.make("customer_balance_transactions", { ...entry, customer: id, ending_balance: balance });
  return account.save("customer_balance_transactions", made);
}
