import type { Account } from "../account.ts";
import { nulls } from "../blanks.ts";
import type { Charge, PaymentMethod } from "../entities.ts";
import { invalid } from "../errors.ts";
import { merged } from "../merge.ts";
import { behaviourOf, type Decline } from "./cards.ts";
import { openDispute } from "./disputes.ts";
import { book } from "./money.ts";

function paidWith({ id, billing_details, card }: PaymentMethod, amount: unknown): object {
  const { display_brand, generated_from, networks, three_d_secure_usage, ...shared } = card;
  const details = {
    ...shared,
    ...nulls("authorization_code installments mandate network_transaction_id three_d_secure"),
    amount_authorized: amount,
    extended_authorization: { status: "disabled" },
    incremental_authorization: { status: "unavailable" },
    multicapture: { status: "unavailable" },
    network: card.brand,
    network_token: { used: false },
    overcapture: { maximum_amount_capturable: amount, status: "unavailable" },
  };
  return { billing_details, payment_method: id, payment_method_details: { card: details, type: "card" } };
}

function failure({ code, decline_code, message }: Decline): object {
  const isBlocked = decline_code === "fraudulent";
  const outcome = {
    network_status: isBlocked ? "not_sent_to_network" : "declined_by_network",
    reason: isBlocked ? "highest_risk_level" : decline_code,
    risk_level: isBlocked ? "highest" : "normal",
    seller_message: isBlocked ? "Stripe blocked this payment as too risky." : "The bank declined this payment.",
    type: isBlocked ? "blocked" : "issuer_declined",
  };
  return { status: "failed", paid: false, failure_code: code, failure_message: message, receipt_url: null, outcome };
}

/** A charge that is authorized or declined, and not yet saved. */
export function authorize(
  account: Account,
  method: PaymentMethod,
  fields: Record<string, unknown>,
  decline?: Decline,
): Charge {
  const { id, created, amount } = fields;
  const charge = account.make("charges", {
    id,
    created,
    ...paidWith(method, amount),
    ...(decline && failure(decline)),
  });
  return merged(charge, fields);
}

/** Takes the money, less a fee of 2.9% and 30, and saves the charge. */
export function capture(account: Account, charge: Charge, amount: number, event?: string): Charge {
  const { id } = book(account, charge, amount, Math.round(amount * 0.029) + 30);
  account.save("charges", { ...charge, captured: true, amount_captured: amount, balance_transaction: id }, event);
  const { dispute } = behaviourOf(charge.payment_method_details.card);
  if (dispute && account.request)
    account.asBookkeeping(() => openDispute(account, account.find("charges", charge.id), dispute));
  return account.find("charges", charge.id);
}

export function saveCharge(account: Account, charge: Charge, captureNow: boolean): Charge {
  if (captureNow && charge.status === "succeeded") return capture(account, charge, charge.amount, "charge.succeeded");
  return account.save("charges", charge, `charge.${charge.status}`);
}

export function checkCapture(charge: Charge, amount: number, param: string): void {
  if (amount <= charge.amount) return;
  throw invalid("The amount to capture is greater than the amount that was authorized.", param, "amount_too_large");
}
