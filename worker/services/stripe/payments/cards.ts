import { createHash } from "node:crypto";
import { Unsupported } from "../../kit/errors.ts";
import type { PaymentMethod } from "../entities.ts";
import { StripeError } from "../errors.ts";

type Card = PaymentMethod["card"];

export interface Decline {
  code: string;
  decline_code: string;
  message: string;
}

export interface TestCard {
  /** What follows `pm_card_` or `tok_`. Some cards have only a number. */
  name?: string;
  number: string;
  brand?: string;
  funding?: string;
  country?: string;
  decline?: Decline;
  /** It can be saved to a customer although its charges fail. */
  attaches?: boolean;
  authenticates?: boolean;
  /** The status that a refund is made with, and the one that it then moves to. */
  refund?: [made: string, settled: string];
  dispute?: { reason: string; status?: string };
}

const declined = (decline_code: string, message = "Your card was declined."): Decline => ({
  code: "card_declined",
  decline_code,
  message,
});
const failed = (code: string, message: string): Decline => ({ code, decline_code: code, message });

export const NOT_AUTHENTICATED = failed(
  "authentication_required",
  "Your card was declined. This transaction requires authentication.",
);
export const GENERIC_DECLINE = declined("generic_decline");

const TEST_CARDS: TestCard[] = [
  { name: "visa", number: "4242424242424242" },
  { name: "us", number: "4242424242424242" },
  { name: "visa_debit", number: "4000056655665556", funding: "debit" },
  { name: "mastercard", number: "5555555555554444", brand: "mastercard" },
  { name: "mastercard_debit", number: "5200828282828210", brand: "mastercard", funding: "debit" },
  { name: "mastercard_prepaid", number: "5105105105105100", brand: "mastercard", funding: "prepaid" },
  { name: "amex", number: "378282246310005", brand: "amex" },
  { name: "discover", number: "6011111111111117", brand: "discover" },
  { name: "diners", number: "3056930009020004", brand: "diners" },
  { name: "jcb", number: "3566002020360505", brand: "jcb" },
  { name: "unionpay", number: "6200000000000005", brand: "unionpay" },
  { number: "4012888888881881" },
  { number: "4111111111111111" },
  { number: "2223003122003222", brand: "mastercard" },
  { number: "371449635398431", brand: "amex" },
  { number: "6011000990139424", brand: "discover" },
  { name: "au", number: "4000000360000006", country: "AU" },
  { name: "ca", number: "4000001240000000", country: "CA" },
  { name: "de", number: "4000002760000016", country: "DE" },
  { name: "fr", number: "4000002500000003", country: "FR" },
  { name: "gb", number: "4000008260000000", country: "GB" },
  { name: "threeDSecureOptional", number: "4000000000003055" },
  { name: "pendingRefund", number: "4000000000007726", refund: ["pending", "succeeded"] },
  { name: "refundFail", number: "4000000000005126", refund: ["succeeded", "failed"] },
  { name: "bypassPending", number: "4000000000000077" },
  { name: "chargeDeclined", number: "4000000000000002", decline: GENERIC_DECLINE },
  {
    name: "chargeDeclinedInsufficientFunds",
    number: "4000000000009995",
    decline: declined("insufficient_funds", "Your card has insufficient funds."),
  },
  { name: "chargeDeclinedLostCard", number: "4000000000009987", decline: declined("lost_card") },
  { name: "chargeDeclinedStolenCard", number: "4000000000009979", decline: declined("stolen_card") },
  { name: "chargeDeclinedFraudulent", number: "4100000000000019", decline: declined("fraudulent"), attaches: true },
  { name: "radarBlock", number: "4100000000000019", decline: declined("fraudulent"), attaches: true },
  {
    name: "chargeDeclinedVelocityLimitExceeded",
    number: "4000000000006975",
    decline: declined(
      "card_velocity_exceeded",
      "Your card was declined for making repeated attempts too frequently or exceeding its amount limit.",
    ),
  },
  {
    name: "chargeDeclinedExpiredCard",
    number: "4000000000000069",
    decline: failed("expired_card", "Your card has expired."),
  },
  {
    name: "chargeDeclinedIncorrectCvc",
    number: "4000000000000127",
    decline: failed("incorrect_cvc", "Your card's security code is incorrect."),
  },
  {
    name: "chargeDeclinedProcessingError",
    number: "4000000000000119",
    decline: failed("processing_error", "An error occurred while processing your card. Try again in a little bit."),
  },
  { name: "chargeCustomerFail", number: "4000000000000341", decline: GENERIC_DECLINE, attaches: true },
  { name: "authenticationRequired", number: "4000002760003184", authenticates: true },
  { name: "authenticationRequiredOnSetup", number: "4000002500003155", authenticates: true },
  { name: "threeDSecure2Required", number: "4000000000003220", authenticates: true },
  { name: "threeDSecureRequired", number: "4000000000003063", authenticates: true },
  { name: "createDispute", number: "4000000000000259", dispute: { reason: "fraudulent" } },
  { name: "createDisputeProductNotReceived", number: "4000000000002685", dispute: { reason: "product_not_received" } },
  {
    name: "createDisputeInquiry",
    number: "4000000000001976",
    dispute: { reason: "fraudulent", status: "warning_needs_response" },
  },
];

/** The card behind `pm_card_visa` or `tok_visa`. */
export function namedCard(id: string): TestCard | undefined {
  const name = id.replace(/^(pm_card|tok)_(visa_(?=chargeDeclined))?/, "");
  return name === id ? undefined : TEST_CARDS.find((card) => card.name === name);
}

/** A saved card behaves by its last four digits, so that a starting one can be made to decline. */
export function behaviourOf({ last4 }: Card): Partial<TestCard> {
  return TEST_CARDS.find(({ number }) => number.endsWith(last4)) ?? {};
}

export function declineWith(code: string): Decline | undefined {
  return TEST_CARDS.find(({ decline }) => decline?.code === code || decline?.decline_code === code)?.decline;
}

export function cardError({ message, ...codes }: Omit<Decline, "decline_code">, more: object = {}): StripeError {
  return new StripeError(402, message, { type: "card_error", ...codes, ...more });
}

export function cardDetails(
  now: number,
  { number = "4242", brand = "visa", funding = "credit", country = "US" }: Partial<TestCard>,
): Card {
  return {
    brand,
    checks: { address_line1_check: null, address_postal_code_check: null, cvc_check: "pass" },
    country,
    display_brand: brand,
    exp_month: 12,
    exp_year: new Date(now * 1000).getUTCFullYear() + 1,
    fingerprint: createHash("sha256")
      .update(brand + number.slice(-4))
      .digest("hex")
      .slice(0, 16),
    funding,
    generated_from: null,
    last4: number.slice(-4),
    networks: { available: [brand], preferred: null },
    regulated_status: "unregulated",
    three_d_secure_usage: { supported: true },
    wallet: null,
  };
}

export function checkExpiry(now: number, { exp_month, exp_year }: Pick<Card, "exp_month" | "exp_year">): void {
  const today = new Date(now * 1000);
  const wrong = (part: string): StripeError =>
    cardError(
      { code: `invalid_expiry_${part}`, message: `Your card's expiration ${part} is invalid.` },
      { param: `exp_${part}` },
    );
  if (exp_year < today.getUTCFullYear()) throw wrong("year");
  if (exp_month < 1 || exp_month > 12 || Date.UTC(exp_year, exp_month) <= today.getTime()) throw wrong("month");
}

function passesLuhn(number: string): boolean {
  const digits = [...number].reverse().map((digit, at) => Number(digit) * (1 + (at % 2)));
  return /^\d{12,19}$/.test(number) && digits.reduce((sum, one) => sum + (one > 9 ? one - 9 : one), 0) % 10 === 0;
}

export function typedCard(
  now: number,
  typed: { number: string; exp_month: number; exp_year: number; cvc?: string },
): Card {
  const number = typed.number.replace(/[ -]/g, "");
  if (!passesLuhn(number)) {
    throw cardError({ code: "incorrect_number", message: "Your card number is incorrect." }, { param: "number" });
  }
  if (!/^\d{3,4}$/.test(typed.cvc ?? "000"))
    throw cardError({ code: "invalid_cvc", message: "Your card's security code is invalid." }, { param: "cvc" });
  const known = TEST_CARDS.find((card) => card.number === number);
  if (!known) throw new Unsupported(`the card that ends in ${number.slice(-4)}`);
  const expiry = { exp_month: typed.exp_month, exp_year: typed.exp_year + (typed.exp_year < 100 ? 2000 : 0) };
  checkExpiry(now, expiry);
  return { ...cardDetails(now, known), ...expiry };
}
