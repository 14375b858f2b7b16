import type { Account } from "../account.ts";
import { type Charge, listOfAll, type Refund } from "../entities.ts";
import { invalid } from "../errors.ts";
import { behaviourOf } from "./cards.ts";
import { book, formatMoney } from "./money.ts";

const tookEffect = ({ status }: Refund): boolean => status !== "failed" && status !== "canceled";

/** Refunding a charge that was never captured releases all of it. */
const refundable = (charge: Charge): number => (charge.captured ? charge.amount_captured : charge.amount);

/** Brings a charge's totals and its own list of refunds up to date. */
export function tallyRefunds(account: Account, id: string, event?: string): void {
  const refunds = account.all("refunds").filter(({ charge }) => charge === id);
  const amount_refunded = refunds.filter(tookEffect).reduce((sum, { amount }) => sum + amount, 0);
  const refunded = amount_refunded >= refundable(account.find("charges", id));
  const changes = { amount_refunded, refunded, refunds: listOfAll(refunds, `/v1/charges/${id}/refunds`) };
  account.asBookkeeping(() => account.update("charges", id, changes, event));
}

function checkRefund(charge: Charge, amount: number, left: number): void {
  const { id, currency } = charge;
  if (charge.status !== "succeeded") throw invalid(`Charge ${id} did not succeed, so it cannot be refunded.`);
  if (left <= 0) throw invalid(`Charge ${id} has already been refunded.`, undefined, "charge_already_refunded");
  if (!charge.captured && charge.payment_intent) {
    throw invalid(
      `This uncaptured Charge was created by a PaymentIntent (${charge.payment_intent}). You must cancel the PaymentIntent to reverse the authorization instead of refunding the Charge directly.`,
    );
  }
  if (amount > left) {
    const limit = charge.amount_refunded > 0 ? "unrefunded amount on charge" : "charge amount";
    const message = `Refund amount (${formatMoney(amount, currency)}) is greater than ${limit} (${formatMoney(left, currency)})`;
    throw invalid(message, "amount", "amount_too_large");
  }
  if (!charge.captured && amount < left) throw invalid("You cannot partially refund an uncaptured charge.", "amount");
}

/** What Stripe reports of a refund after its reply. The money of one that fails comes back. */
function settle(account: Account, made: Refund, status: string): void {
  const failure = status === "failed" && {
    failure_reason: "expired_or_canceled_card",
    failure_balance_transaction: book(account, { ...made, object: "refund_failure" }, made.amount).id,
  };
  const settled = account.update("refunds", made.id, { status, ...failure }, "refund.updated");
  if (failure) account.emit("refund.failed", settled);
  tallyRefunds(account, made.charge);
}

export function refund(account: Account, charge: Charge, fields: Record<string, unknown>): Refund {
  const { currency, customer, payment_intent, payment_method } = charge;
  if (account.request && account.get("disputes", charge.dispute as string | null)?.is_charge_refundable === false) {
    throw invalid(`Charge ${charge.id} has been charged back; cannot issue a refund.`, undefined, "charge_disputed");
  }
  const left = refundable(charge) - charge.amount_refunded;
  const inherited = { charge: charge.id, currency, customer, payment_intent, payment_method };
  const [status, settled] = (account.request && behaviourOf(charge.payment_method_details.card).refund) || [];
  const made = account.make("refunds", { status, ...fields, ...inherited, amount: fields.amount ?? left });
  if (tookEffect(made)) checkRefund(charge, made.amount, left);
  if (tookEffect(made) && charge.captured) made.balance_transaction = book(account, made, -made.amount).id;
  account.save("refunds", made, "refund.created");
  tallyRefunds(account, charge.id, "charge.refunded");
  if (settled) settle(account, made, settled);
  return made;
}
