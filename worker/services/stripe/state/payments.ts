import { isMapping } from "../../../../core/schema/where.ts";
import { type Place, StateMistake } from "../../kit/starting-state.ts";
import { BLANKS } from "../blanks.ts";
import type { Charge, Kind, PaymentIntent, PaymentMethod } from "../entities.ts";
import { cardError, type Decline, declineWith, GENERIC_DECLINE } from "../payments/cards.ts";
import { authorize, capture } from "../payments/charges.ts";
import { openDispute } from "../payments/disputes.ts";
import { sharedFields } from "../payments/intents.ts";
import { defaultMethod } from "../payments/methods.ts";
import { refund } from "../payments/refunds.ts";
import { startingCard } from "./customers.ts";
import { type Given, need, type Row, type Rows, USUAL_AMOUNT } from "./rows.ts";

/** `ch_1` goes with `pi_1`, if that id is free. */
export function companionId(rows: Rows, kind: Kind, of: string): string {
  const id = BLANKS[kind].prefix + of.replace(/^[a-z]+_/, "");
  return rows.has(kind, id) ? rows.account.make(kind).id : id;
}

function methodOf(rows: Rows, row: Row, place: Place): PaymentMethod {
  const { account } = rows;
  const given = isMapping(row.payment_method_details) ? row.payment_method_details.card : undefined;
  const usual = given ? undefined : defaultMethod(account, row.customer as string | null);
  const saved = account.get("payment_methods", row.payment_method as string | null) ?? usual;
  if (saved) return saved;
  const customer = account.get("customers", row.customer as string | null);
  const billing_details = { email: customer?.email, name: customer?.name };
  const card = startingCard(rows, given, [...place, "payment_method_details", "card"]);
  return account.save(
    "payment_methods",
    account.make("payment_methods", { card, billing_details, created: row.created }),
  );
}

function declineOf({ status, paid, failure_code, failure_message }: Row): Decline | undefined {
  if (status ? status !== "failed" : paid !== false && !failure_code) return undefined;
  const code = String(failure_code ?? GENERIC_DECLINE.code);
  const decline = declineWith(code) ?? { ...GENERIC_DECLINE, code };
  return { ...decline, message: String(failure_message ?? decline.message) };
}

/** What a payment intent says when this is its latest charge. */
function outcomeOf(charge: Charge, decline?: Decline): Row {
  const { id, amount, amount_captured, payment_method } = charge;
  const paid = { latest_charge: id, payment_method, last_payment_error: null };
  if (decline) {
    const last_payment_error = cardError(decline, { charge: id }).toBody().error;
    return { ...paid, status: "requires_payment_method", payment_method: null, last_payment_error };
  }
  if (charge.status === "pending") return { ...paid, status: "processing" };
  if (charge.captured) return { ...paid, status: "succeeded", amount_received: amount_captured };
  return { ...paid, status: "requires_capture", amount_capturable: amount, capture_method: "manual" };
}

function positive(amount: unknown, place: Place): number {
  if (Number(amount) > 0) return Number(amount);
  throw new StateMistake([...place, "amount"], "must be more than 0");
}

/** Saves a charge and its payment intent, which is made unless it is given or is null. */
export function addCharge(rows: Rows, row: Given, place: Place, given?: Given): Charge {
  const { account } = rows;
  const { amount_captured, amount_refunded, captured, disputed, refunded, refunds, ...own } = row;
  const invoice = rows.written("invoices").find(({ id }) => own.invoice && String(id) === own.invoice);
  const fields: Row = {
    customer: invoice?.customer,
    ...(given && sharedFields(given)),
    payment_method: given?.payment_method,
    ...own,
  };
  const amount = positive(fields.amount ?? amount_captured ?? ((refunded && amount_refunded) || USUAL_AMOUNT), place);
  if (Number(amount_captured) > amount)
    throw new StateMistake([...place, "amount_captured"], "is more than the amount");
  if (given?.customer && given.customer !== fields.customer) {
    throw new StateMistake([...place, "customer"], `is not the customer of ${given.id}`);
  }
  const method = methodOf(rows, fields, place);
  const payment_intent =
    row.payment_intent === null ? null : (given?.id ?? companionId(rows, "payment_intents", row.id));
  const decline = declineOf(row);
  const attempt = authorize(account, method, { ...fields, amount, payment_method: method.id, payment_intent }, decline);
  const charge =
    attempt.status === "succeeded" && captured !== false
      ? capture(account, attempt, Number(amount_captured ?? amount))
      : account.save("charges", { ...attempt, paid: attempt.status === "succeeded" });
  if (!payment_intent) return charge;
  const intent = { ...sharedFields(charge), created: charge.created, ...outcomeOf(charge, decline), ...given };
  account.save("payment_intents", account.make("payment_intents", { ...intent, id: payment_intent }));
  return charge;
}

function addIntent(rows: Rows, given: Given, place: Place): PaymentIntent {
  const { account } = rows;
  const row: Given = { ...given, amount: positive(given.amount ?? (given.amount_received || USUAL_AMOUNT), place) };
  const status = String(row.status ?? "succeeded");
  if (status === "succeeded" || status === "requires_capture") {
    const id = companionId(rows, "charges", row.id);
    const amount_captured = row.amount_received || undefined;
    addCharge(rows, { id, created: row.created, captured: status === "succeeded", amount_captured }, place, row);
    return account.find("payment_intents", row.id);
  }
  const payment_method = status === "requires_confirmation" ? methodOf(rows, row, place).id : null;
  const canceled_at = status === "canceled" ? row.created : null;
  return account.save("payment_intents", account.make("payment_intents", { payment_method, canceled_at, ...row }));
}

export function addPayments(rows: Rows): void {
  const { account } = rows;
  const intents = new Map<string, Given>();
  rows.each("payment_intents", "", (row) => intents.set(row.id, row));
  rows.each("charges", "", (row, place) => {
    const intent =
      intents.get(String(row.payment_intent)) ?? [...intents.values()].find((one) => one.latest_charge === row.id);
    if (row.payment_intent && !intent)
      throw new StateMistake([...place, "payment_intent"], "must be one of payment_intents");
    addCharge(rows, row, place, intent);
  });
  for (const [index, row] of [...intents.values()].entries()) {
    if (!account.get("payment_intents", row.id)) addIntent(rows, row, ["payment_intents", index]);
  }
}

function chargeOf({ account }: Rows, row: Row, place: Place): Charge {
  const id = row.charge ?? account.get("payment_intents", row.payment_intent as string | null)?.latest_charge;
  return account.find("charges", String(need(id, [...place, "charge"])));
}

/** Refunds and disputes: those that are listed, and then those that a charge's own fields imply. */
export function addReversals(rows: Rows): void {
  const { account } = rows;
  rows.each("refunds", "failure_reason", (row, place) => {
    if (row.amount !== undefined) positive(row.amount, place);
    refund(account, chargeOf(rows, row, place), row);
  });
  rows.each("disputes", "", (row, place) => openDispute(account, chargeOf(rows, row, place), row));
  rows.each("charges", "", (row, place) => {
    const charge = account.find("charges", row.id);
    const { created } = charge;
    if (row.refunds) throw new StateMistake([...place, "refunds"], "are listed in the collection refunds");
    const stated =
      row.amount_refunded ?? (row.refunded ? charge.amount_captured || charge.amount : charge.amount_refunded);
    const amount = Number(stated) - charge.amount_refunded;
    if (amount < 0) throw new StateMistake([...place, "amount_refunded"], "is less than this charge's refunds");
    if (amount > 0) refund(account, charge, { amount, created });
    if (row.disputed && !charge.disputed) openDispute(account, charge, { created });
  });
}
