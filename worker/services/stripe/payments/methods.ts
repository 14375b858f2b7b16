import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import { nulls } from "../blanks.ts";
import type { Entity, PaymentMethod } from "../entities.ts";
import { invalid, noSuch } from "../errors.ts";
import { behaviourOf, cardDetails, cardError, namedCard } from "./cards.ts";

/** How the names of Stripe's other test cards and bank accounts begin. Two letters are a country. */
const TEST_NAME =
  /^(pm_card|pm|tok)_([a-z]{2}$|amex|authentication|avs|bacs|bypass|charge|create|cvc|discover|mastercard|pending|radar|refund|risk|sepa|threeD|usBank|visa_)/;

function notFound(noun: string, id: string, param?: string): Error {
  return TEST_NAME.test(id) ? new Unsupported(`the test ${noun} ${id}`) : noSuch(noun, id, param);
}

/** A saved payment method, or a new one for a name such as `pm_card_visa`. */
export function methodFor(account: Account, id: string, param?: string): PaymentMethod {
  const saved = account.get("payment_methods", id);
  if (saved) return saved;
  const named = id.startsWith("pm_") && namedCard(id);
  if (!named) throw notFound("PaymentMethod", id, param);
  const made = account.make("payment_methods", { card: cardDetails(account.now, named) });
  return account.asBookkeeping(() => account.save("payment_methods", made));
}

/** Marks a token as used, so that it cannot be used again. */
export function cardOfToken(account: Account, id: string, param: string): PaymentMethod["card"] {
  const named = id.startsWith("tok_") && namedCard(id);
  if (named) return cardDetails(account.now, named);
  const token = account.get("_tokens", id);
  if (!token) throw notFound("token", id, param);
  if (token.used) throw invalid(`You cannot use a Stripe token more than once: ${id}.`, param, "token_already_used");
  return account.update("_tokens", id, { used: true }).card;
}

/** A card of the older Sources API. It is kept as a payment method, which Stripe lets it be used as. */
export function sourceFor(account: Account, token: string, fields: object = {}): PaymentMethod {
  const id = `card_${account.context.randomId(24)}`;
  const made = account.make("payment_methods", { id, card: cardOfToken(account, token, "source"), ...fields });
  return account.asBookkeeping(() => account.save("payment_methods", made));
}

export function sourcesOf(account: Account, customer: string): PaymentMethod[] {
  return account.all("payment_methods").filter((one) => one.customer === customer && one.id.startsWith("card_"));
}

const BRAND_NAMES: Record<string, string> = {
  amex: "American Express",
  diners: "Diners Club",
  discover: "Discover",
  jcb: "JCB",
  mastercard: "MasterCard",
  unionpay: "UnionPay",
  visa: "Visa",
};

export function asCard({ id, created, customer, metadata, billing_details, card }: PaymentMethod): Entity {
  const { country, exp_month, exp_year, fingerprint, funding, last4 } = card;
  return {
    ...{ id, object: "card", created, customer, metadata, country, exp_month, exp_year, fingerprint, funding, last4 },
    ...nulls(`address_city address_country address_line1 address_line1_check address_line2 address_state address_zip
      address_zip_check dynamic_last4 tokenization_method`),
    brand: BRAND_NAMES[card.brand] ?? "Unknown",
    cvc_check: "pass",
    name: billing_details.name,
    regulated_status: card.regulated_status,
  };
}

/** Stripe lets a payment method be paid with again only if it was saved to a customer first. */
export function spend(account: Account, method: PaymentMethod): void {
  account.context.store.collection("_spent").put(method.id, {});
}

export function requireUnspent(account: Account, method: PaymentMethod): void {
  if (method.customer || !account.context.store.collection("_spent").get(method.id)) return;
  const message =
    "This PaymentMethod was previously used without being attached to a Customer or was detached from a Customer, and may not be used again.";
  throw invalid(message, "payment_method");
}

export function attach(account: Account, method: PaymentMethod, customer: string): PaymentMethod {
  if (method.customer === customer) return method;
  if (method.customer) throw invalid("The payment method you provided has already been attached to a customer.");
  requireUnspent(account, method);
  const { decline, attaches } = behaviourOf(method.card);
  if (decline && !attaches) throw cardError(decline);
  return account.save("payment_methods", { ...method, customer }, "payment_method.attached");
}

export function detach(account: Account, method: PaymentMethod): PaymentMethod {
  const { id, customer } = method;
  if (!customer)
    throw invalid("The payment method you provided is not attached to a customer so detachment is impossible.");
  const detached = account.save("payment_methods", { ...method, customer: null }, "payment_method.detached");
  spend(account, method);
  account.asBookkeeping(() => {
    const { default_source, invoice_settings } = account.find("customers", customer);
    const changes = {
      ...(default_source === id && { default_source: sourcesOf(account, customer)[0]?.id ?? null }),
      ...(invoice_settings.default_payment_method === id && { invoice_settings: { default_payment_method: null } }),
    };
    account.update("customers", customer, changes, "customer.updated");
    for (const subscription of account.all("subscriptions")) {
      if (subscription.default_payment_method !== id) continue;
      account.update("subscriptions", subscription.id, { default_payment_method: null });
    }
  });
  return detached;
}

export function requireAttached(
  account: Account,
  id: string | null | undefined,
  customer: string,
  param: string,
): void {
  if (!id || methodFor(account, id, param).customer === customer) return;
  const message = `The customer does not have a payment method with the ID ${id}. The payment method must be attached to the customer.`;
  throw invalid(message, param, "resource_missing");
}

export function defaultMethod(account: Account, customer: string | null): PaymentMethod | undefined {
  const found = account.get("customers", customer);
  return account.get("payment_methods", found?.invoice_settings.default_payment_method ?? found?.default_source);
}
