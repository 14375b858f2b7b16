import type { Account } from "../account.ts";
import type { Entities } from "../entities.ts";
import { invalid } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { behaviourOf, cardError } from "../payments/cards.ts";
import { attach, methodFor } from "../payments/methods.ts";
import { methodType } from "./payment-methods.ts";

type SetupIntent = Entities["setup_intents"];

const confirmation = {
  allowed_payment_method_types: p.listOf(methodType),
  payment_method: p.text,
  return_url: p.url,
  use_stripe_sdk: p.flag,
};
const UNSERVED = "confirmation_token mandate_data payment_method_data payment_method_options";

function findUnfinished(account: Account, id: string): SetupIntent {
  const intent = account.find("setup_intents", id);
  if (String(intent.status).startsWith("requires_")) return intent;
  throw invalid(
    `This SetupIntent has a status of ${intent.status}, which is final.`,
    undefined,
    "setup_intent_unexpected_state",
  );
}

function confirm(account: Account, intent: SetupIntent, methodId = intent.payment_method): object {
  if (!methodId)
    throw invalid(
      "You cannot confirm this SetupIntent because it's missing a payment method.",
      undefined,
      "setup_intent_unexpected_state",
    );
  const method = methodFor(account, methodId, "payment_method");
  const { decline, attaches, authenticates } = behaviourOf(method.card);
  const save = (changes: object, event: string): SetupIntent =>
    account.save(
      "setup_intents",
      { ...intent, payment_method: method.id, last_setup_error: null, next_action: null, ...changes },
      `setup_intent.${event}`,
    );
  if (decline && !attaches) {
    const changes = {
      status: "requires_payment_method",
      payment_method: null,
      last_setup_error: cardError(decline).toBody().error,
    };
    return cardError(decline, { setup_intent: save(changes, "setup_failed") });
  }
  if (authenticates)
    return save({ status: "requires_action", next_action: { type: "use_stripe_sdk" } }, "requires_action");
  const { customer } = intent;
  if (customer) account.asBookkeeping(() => attach(account, method, customer));
  return save({ status: "succeeded" }, "succeeded");
}

export const setupIntents: Operations = {
  "setupIntents.create": operation(
    {
      ...confirmation,
      automatic_payment_methods: p.automaticMethods,
      confirm: p.flag,
      customer: p.text,
      description: p.note,
      metadata: p.metadata,
      payment_method_types: p.listOf(methodType),
      usage: p.oneOf("off_session", "on_session"),
    },
    `${UNSERVED} attach_to_self customer_account excluded_payment_method_types flow_directions on_behalf_of
    payment_method_configuration single_use`,
    (account, { confirm: now, payment_method, return_url, use_stripe_sdk, ...params }) => {
      if (params.customer) account.find("customers", params.customer, "customer");
      const method = payment_method && methodFor(account, payment_method, "payment_method");
      const made = merged(
        account.make("setup_intents", params),
        method ? { payment_method: method.id, status: "requires_confirmation" } : {},
      );
      const intent = account.save("setup_intents", made, "setup_intent.created");
      return now ? confirm(account, intent) : intent;
    },
  ),
  "setupIntents.retrieve": retrieval("setup_intents", "client_secret"),
  "setupIntents.confirm": operation(
    confirmation,
    UNSERVED,
    (account, { payment_method, allowed_payment_method_types }, id) =>
      confirm(account, merged(findUnfinished(account, id), { allowed_payment_method_types }), payment_method),
  ),
  "setupIntents.cancel": operation(
    { cancellation_reason: p.oneOf("abandoned", "duplicate", "requested_by_customer") },
    "",
    (account, params, id) =>
      account.save(
        "setup_intents",
        merged(findUnfinished(account, id), { ...params, status: "canceled" }),
        "setup_intent.canceled",
      ),
  ),
  "setupIntents.list": listing(
    "setup_intents",
    { created: p.range, customer: p.text, payment_method: p.text },
    "attach_to_self customer_account",
  ),
};
