import type { Account } from "../account.ts";
import type { PaymentIntent, PaymentMethod } from "../entities.ts";
import { invalid, StripeError } from "../errors.ts";
import { behaviourOf, cardError, NOT_AUTHENTICATED } from "./cards.ts";
import { authorize, saveCharge } from "./charges.ts";
import { attach, requireUnspent, spend } from "./methods.ts";

export const UNPAID = ["requires_payment_method", "requires_confirmation", "requires_action"];

const SHARED = `amount currency customer description invoice metadata receipt_email shipping statement_descriptor
  statement_descriptor_suffix transfer_group`.split(/\s+/);

/** The fields that a payment intent and its charge have in common. */
export function sharedFields(payment: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(SHARED.filter((field) => field in payment).map((field) => [field, payment[field]]));
}

export function requireStatus(intent: PaymentIntent, action: string, allowed: string[]): void {
  if (allowed.includes(intent.status)) return;
  const message = `You cannot ${action} this PaymentIntent because it has a status of ${intent.status}. It must have one of these statuses: ${allowed.join(", ")}.`;
  throw new StripeError(400, message, { code: "payment_intent_unexpected_state", payment_intent: intent });
}

export function requireUsable(account: Account, method: PaymentMethod, customer: string | null): void {
  requireUnspent(account, method);
  if (!method.customer || method.customer === customer) return;
  const message = `The provided PaymentMethod ${method.id} belongs to the Customer ${method.customer}. Give that Customer in the \`customer\` parameter of the PaymentIntent.`;
  throw invalid(message, "payment_method");
}

/** Tries the payment. A decline is returned, since the failed charge is kept. `unattended` rules out 3-D Secure. */
export function confirm(
  account: Account,
  intent: PaymentIntent,
  method: PaymentMethod,
  unattended: boolean,
): PaymentIntent | StripeError {
  requireUsable(account, method, intent.customer);
  const save = (changes: object, event: string): PaymentIntent => {
    const tried = { ...intent, payment_method: method.id, last_payment_error: null, next_action: null, ...changes };
    return account.save("payment_intents", tried, `payment_intent.${event}`);
  };
  const card = behaviourOf(method.card);
  if (card.authenticates && !unattended) {
    const next_action = { type: "use_stripe_sdk", use_stripe_sdk: { type: "three_d_secure_redirect" } };
    return save({ status: "requires_action", next_action }, "requires_action");
  }

  const decline = card.authenticates ? NOT_AUTHENTICATED : card.decline;
  const attempt = authorize(account, method, { ...sharedFields(intent), payment_intent: intent.id }, decline);
  const charge = account.asBookkeeping(() => saveCharge(account, attempt, intent.capture_method !== "manual"));
  const latest_charge = charge.id;
  if (decline) {
    const about = { charge: charge.id, payment_method: method };
    const last_payment_error = cardError(decline, about).toBody().error;
    const changes = { status: "requires_payment_method", payment_method: null, latest_charge, last_payment_error };
    return cardError(decline, { ...about, payment_intent: save(changes, "payment_failed") });
  }

  const { customer, amount } = intent;
  if (customer && intent.setup_future_usage) account.asBookkeeping(() => attach(account, method, customer));
  spend(account, method);
  if (charge.captured) return save({ status: "succeeded", amount_received: amount, latest_charge }, "succeeded");
  return save({ status: "requires_capture", amount_capturable: amount, latest_charge }, "amount_capturable_updated");
}

export function cancel(account: Account, { id }: PaymentIntent, cancellation_reason?: string): PaymentIntent {
  const changes = { status: "canceled", canceled_at: account.now, amount_capturable: 0, next_action: null };
  return account.update("payment_intents", id, { ...changes, cancellation_reason }, "payment_intent.canceled");
}
