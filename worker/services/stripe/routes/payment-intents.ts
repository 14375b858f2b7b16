import type { Account } from "../account.ts";
import { noteAttempt } from "../billing/collection.ts";
import type { PaymentIntent } from "../entities.ts";
import { invalid, refuseTogether } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { capture, checkCapture } from "../payments/charges.ts";
import { cancel, confirm, requireStatus, requireUsable, UNPAID } from "../payments/intents.ts";
import { methodFor } from "../payments/methods.ts";
import { checkAmount } from "../payments/money.ts";
import { searching } from "../search.ts";
import { descriptors } from "./charges.ts";
import { createMethod, methodData, methodOptions, methodType } from "./payment-methods.ts";

const UNSERVED = "amount_details excluded_payment_method_types hooks payment_details source";
const UNSERVED_DETAILS = "application_fee_amount customer_account payment_method_configuration transfer_data";
const UNSERVED_CONFIRMATION = "confirmation_token mandate mandate_data radar_options";

const payment = {
  allowed_payment_method_types: p.listOf(methodType),
  capture_method: p.oneOf("automatic", "automatic_async", "manual"),
  payment_method: p.note,
  payment_method_data: methodData,
  payment_method_options: methodOptions,
  payment_method_types: p.listOf(methodType),
  receipt_email: p.clearable(p.email),
  setup_future_usage: p.clearable(p.oneOf("off_session", "on_session")),
  shipping: p.shipping,
};
const details = {
  ...payment,
  ...descriptors,
  customer: p.note,
  description: p.note,
  metadata: p.metadata,
  transfer_group: p.text,
};
const confirmation = {
  error_on_requires_action: p.flag,
  off_session: p.wordOr("one_off", p.wordOr("recurring", p.flag)),
  return_url: p.url,
  use_stripe_sdk: p.flag,
};

function withChanges(account: Account, intent: PaymentIntent, params: p.Parsed<typeof details>): PaymentIntent {
  refuseTogether(params, "payment_method", "payment_method_data");
  const { payment_method_data: data, ...changes } = params;
  if (changes.customer) account.find("customers", changes.customer, "customer");
  changes.payment_method_types ??= changes.allowed_payment_method_types;
  const changed = merged(intent, changes);
  const named = changes.payment_method ? methodFor(account, changes.payment_method, "payment_method") : undefined;
  const method = data ? account.asBookkeeping(() => createMethod(account, data)) : named;
  if (!method) return changes.payment_method === null ? { ...changed, status: "requires_payment_method" } : changed;
  requireUsable(account, method, changed.customer);
  if (!(changed.payment_method_types as string[]).includes("card")) {
    throw invalid("The PaymentMethod provided (card) is not allowed for this PaymentIntent.", "payment_method");
  }
  return { ...changed, payment_method: method.id, status: "requires_confirmation" };
}

function pay(account: Account, intent: PaymentIntent, unattended: unknown): object {
  const method = account.get(
    "payment_methods",
    intent.payment_method ?? account.get("customers", intent.customer)?.default_source,
  );
  if (!method) {
    const message = "You cannot confirm this PaymentIntent because it's missing a payment method.";
    throw invalid(message, undefined, "payment_intent_unexpected_state");
  }
  const result = confirm(account, intent, method, Boolean(unattended));
  if (intent.invoice) account.asBookkeeping(() => noteAttempt(account, intent.invoice ?? ""));
  return result;
}

export const paymentIntents: Operations = {
  "paymentIntents.create": operation(
    {
      ...details,
      ...confirmation,
      amount: p.required(p.positive),
      currency: p.required(p.currency),
      automatic_payment_methods: p.automaticMethods,
      confirm: p.flag,
      confirmation_method: p.oneOf("automatic", "manual"),
    },
    `${UNSERVED} ${UNSERVED_DETAILS} ${UNSERVED_CONFIRMATION} on_behalf_of`,
    (account, { confirm: now, off_session, error_on_requires_action, return_url, use_stripe_sdk, ...params }) => {
      checkAmount(params);
      const [early] =
        Object.entries({ off_session, error_on_requires_action, return_url }).find(([, set]) => set) ?? [];
      if (early && !now)
        throw invalid(`The parameter \`${early}\` can be passed only when \`confirm\` is true.`, early);
      if (params.automatic_payment_methods?.enabled)
        refuseTogether(params, "automatic_payment_methods", "payment_method_types");
      const made = withChanges(account, account.make("payment_intents"), params);
      const intent = account.save("payment_intents", made, "payment_intent.created");
      return now ? pay(account, intent, off_session || error_on_requires_action) : intent;
    },
  ),
  "paymentIntents.retrieve": operation({ client_secret: p.text }, "", (account, { client_secret }, id) => {
    const intent = account.find("payment_intents", id);
    if (!client_secret || client_secret === intent.client_secret) return intent;
    throw invalid("The client_secret provided does not match this PaymentIntent's.", "client_secret");
  }),
  "paymentIntents.update": operation(
    { ...details, amount: p.positive, currency: p.currency },
    `${UNSERVED} ${UNSERVED_DETAILS}`,
    (account, params, id) => {
      const intent = account.find("payment_intents", id);
      const always = [
        "description",
        "metadata",
        "receipt_email",
        "shipping",
        "transfer_group",
        intent.customer ? "" : "customer",
      ];
      const locked = Object.keys(params).find((name) => !always.includes(name));
      if (locked) requireStatus(intent, `update the ${locked} of`, UNPAID);
      const changed = withChanges(account, intent, params);
      if (params.amount || params.currency) {
        if (intent.invoice) throw invalid("The amount of a PaymentIntent that an invoice created cannot be changed.");
        checkAmount(changed);
      }
      return account.save("payment_intents", changed);
    },
  ),
  "paymentIntents.confirm": operation(
    { ...payment, ...confirmation },
    `${UNSERVED} ${UNSERVED_CONFIRMATION} amount_to_confirm client_secret`,
    (account, { off_session, error_on_requires_action, return_url, use_stripe_sdk, ...params }, id) => {
      const intent = account.find("payment_intents", id);
      requireStatus(intent, "confirm", UNPAID);
      return pay(account, withChanges(account, intent, params), off_session || error_on_requires_action);
    },
  ),
  "paymentIntents.capture": operation(
    { ...descriptors, amount_to_capture: p.positive, final_capture: p.servedOnly(p.flag, true), metadata: p.metadata },
    "amount_details application_fee_amount hooks payment_details transfer_data",
    (account, { amount_to_capture, final_capture, ...params }, id) => {
      const intent = account.find("payment_intents", id);
      requireStatus(intent, "capture", ["requires_capture"]);
      const charge = account.find("charges", intent.latest_charge ?? "");
      const amount = amount_to_capture ?? charge.amount;
      checkCapture(charge, amount, "amount_to_capture");
      account.asBookkeeping(() => capture(account, merged(charge, params), amount, "charge.captured"));
      const changes = { ...params, status: "succeeded", amount_capturable: 0, amount_received: amount };
      return account.update("payment_intents", id, changes, "payment_intent.succeeded");
    },
  ),
  "paymentIntents.cancel": operation(
    { cancellation_reason: p.oneOf("abandoned", "duplicate", "fraudulent", "requested_by_customer") },
    "",
    (account, { cancellation_reason }, id) => {
      const intent = account.find("payment_intents", id);
      requireStatus(intent, "cancel", [...UNPAID, "requires_capture", "processing"]);
      if (intent.invoice) throw invalid("You cannot cancel a PaymentIntent that an invoice created. Void the invoice.");
      return cancel(account, intent, cancellation_reason);
    },
  ),
  "paymentIntents.list": listing("payment_intents", { created: p.range, customer: p.text }, "customer_account"),
  "paymentIntents.search": searching("payment_intents", {
    token: "currency customer status",
    numeric: "amount created",
  }),
};
