import { isMapping } from "../../../../core/schema/where.ts";
import { type Place, requireFields, StateMistake } from "../../kit/starting-state.ts";
import { adjustBalance, newCustomer } from "../billing/customers.ts";
import { grant } from "../billing/discounts.ts";
import type { PaymentMethod } from "../entities.ts";
import { merged } from "../merge.ts";
import { cardDetails, namedCard } from "../payments/cards.ts";
import { need, type Rows } from "./rows.ts";

/** From some of a card's fields, or the name of a test card. */
export function startingCard({ account }: Rows, given: unknown, place: Place): PaymentMethod["card"] {
  if (isMapping(given)) {
    const card = cardDetails(account.now, {
      number: given.last4 as string | undefined,
      brand: given.brand as string | undefined,
    });
    requireFields(given, Object.keys(card), place);
    return merged(card, { ...given, last4: card.last4.padStart(4, "0") });
  }
  const named = namedCard(String(given ?? "pm_card_visa")) ?? namedCard(`pm_card_${given}`);
  if (!named) throw new StateMistake(place, "must be a card's fields, or a test card such as pm_card_visa");
  return cardDetails(account.now, named);
}

/** The customer whom a record names, or else one who is made for it. */
export function ownerOf({ account }: Rows, named: unknown): string {
  return String(named ?? account.save("customers", newCustomer(account, {})).id);
}

export function addCustomers(rows: Rows): void {
  const { account } = rows;
  rows.each("customers", "coupon", ({ coupon, ...row }, place) => {
    if (row.discount) throw new StateMistake([...place, "discount"], "is made from a coupon: write `coupon: ID`");
    const discount = coupon ? grant(account, account.find("coupons", String(coupon)), { customer: row.id }) : null;
    account.save("customers", newCustomer(account, { currency: row.balance ? "usd" : null, ...row, discount }));
  });

  rows.each("payment_methods", "", (row, place) => {
    const card = startingCard(rows, row.card, [...place, "card"]);
    const owner = account
      .all("customers")
      .find((one) => [one.invoice_settings.default_payment_method, one.default_source].includes(row.id));
    const method = account.save(
      "payment_methods",
      account.make("payment_methods", { customer: owner?.id, ...row, card }),
    );
    const customer = account.get("customers", method.customer);
    if (!customer) return;
    const written = rows.written("customers").find(({ id }) => String(id) === customer.id) ?? {};
    // A customer's first card is the default, unless the customer says otherwise.
    if (customer.invoice_settings.default_payment_method || "invoice_settings" in written) return;
    const default_source = customer.default_source ?? (method.id.startsWith("card_") ? method.id : null);
    account.update("customers", customer.id, {
      default_source,
      invoice_settings: { default_payment_method: method.id },
    });
  });

  rows.each("customer_balance_transactions", "", (row, place) => {
    const customer = account.find("customers", String(need(row.customer, [...place, "customer"])));
    const amount = Number(need(row.amount, [...place, "amount"]));
    adjustBalance(account, customer.id, {
      ...row,
      amount,
      currency: String(row.currency ?? customer.currency ?? "usd"),
    });
  });
  for (const { id, balance } of rows.written("customers")) {
    if (balance !== undefined) account.update("customers", String(id), { balance: Number(balance) });
  }
}
