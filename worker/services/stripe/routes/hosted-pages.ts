import { lineItemFields } from "../billing/line-items.ts";
import { PRICED, priceFor } from "../billing/prices.ts";
import { nulls } from "../blanks.ts";
import { invalid, missingParam, refuseTogether } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operation, type Operations, operation, retrieval } from "../operation.ts";
import { listing, PAGING, page } from "../paging.ts";
import * as p from "../params.ts";
import { checkAmount } from "../payments/money.ts";
import { descriptors } from "./charges.ts";
import { methodType } from "./payment-methods.ts";

const lines = p.listOf(
  p.fields(
    {
      ...PRICED,
      adjustable_quantity: p.fields({ enabled: p.required(p.flag), maximum: p.count, minimum: p.count }),
      metadata: p.metadata,
      quantity: p.required(p.positive),
    },
    "tax_rates",
  ),
);
const message = p.clearable(p.fields({ message: p.required(p.textUpTo(1200)) }));
const switched = p.fields({ enabled: p.required(p.flag) }, "invoice_data required");

/**
 * Payment links and checkout sessions both take these parameters. Nobody pays on them here, so they are only stored.
 */
const options = {
  allow_promotion_codes: p.flag,
  automatic_tax: p.automaticTax,
  billing_address_collection: p.oneOf("auto", "required"),
  custom_text: p.fields({
    after_submit: message,
    shipping_address: message,
    submit: message,
    terms_of_service_acceptance: message,
  }),
  customer_creation: p.oneOf("always", "if_required"),
  invoice_creation: switched,
  metadata: p.metadata,
  payment_intent_data: p.fields(
    {
      ...descriptors,
      capture_method: p.text,
      description: p.note,
      metadata: p.metadata,
      setup_future_usage: p.text,
      transfer_group: p.note,
    },
    "application_fee_amount on_behalf_of receipt_email shipping transfer_data",
  ),
  payment_method_collection: p.oneOf("always", "if_required"),
  payment_method_types: p.clearable(p.listOf(methodType)),
  phone_number_collection: switched,
  shipping_address_collection: p.clearable(p.fields({ allowed_countries: p.required(p.listOf(p.text)) })),
  submit_type: p.oneOf("auto", "book", "donate", "pay", "subscribe"),
  subscription_data: p.fields(
    { description: p.note, metadata: p.metadata, trial_period_days: p.positive },
    `application_fee_percent billing_cycle_anchor billing_cycle_anchor_config billing_mode default_tax_rates invoice_settings
    on_behalf_of pending_invoice_item_interval proration_behavior transfer_data trial_end trial_settings`,
  ),
};
const UNSERVED = `consent_collection currency custom_fields managed_payments name_collection optional_items
  payment_method_options shipping_options tax_id_collection`;
const UNSERVED_ON_LINKS = `${UNSERVED} application_fee_amount application_fee_percent on_behalf_of transfer_data`;

const linkOptions = {
  ...options,
  after_completion: p.fields({
    hosted_confirmation: p.fields({ custom_message: p.text }),
    redirect: p.fields({ url: p.required(p.url) }),
    type: p.required(p.oneOf("hosted_confirmation", "redirect")),
  }),
  inactive_message: p.note,
  restrictions: p.clearable(p.fields({ completed_sessions: p.required(p.fields({ limit: p.required(p.positive) })) })),
};

/** The fields of a link's nested objects, which are all there once any is set. */
const NESTED = {
  payment_intent_data:
    "capture_method description setup_future_usage statement_descriptor statement_descriptor_suffix transfer_group",
  subscription_data: "description invoice_settings trial_period_days trial_settings",
};

function withOptions<Link extends object>(
  link: Link,
  { after_completion, restrictions, ...params }: p.Parsed<typeof linkOptions>,
): Link {
  if (after_completion?.type === "redirect" && !after_completion.redirect)
    throw missingParam("after_completion[redirect]");
  const counted = restrictions && { completed_sessions: { count: 0, ...restrictions.completed_sessions } };
  const changed = merged(link as Record<string, unknown>, { ...params, restrictions: counted });
  for (const [field, unset] of Object.entries(NESTED)) {
    if (changed[field]) changed[field] = { ...nulls(unset), metadata: {}, ...changed[field] };
  }
  return { ...link, ...changed, ...(after_completion && { after_completion }) };
}

const lineItemsOf = (kind: "payment_links" | "checkout_sessions"): Operation =>
  operation(PAGING, "", (account, params, id) =>
    page(account, "_lines", params, account.find(kind, id).line_items.data),
  );

export const hostedPages: Operations = {
  "paymentLinks.create": operation(
    { ...linkOptions, line_items: p.required(lines) },
    UNSERVED_ON_LINKS,
    (account, { line_items, ...params }) => {
      const link = withOptions(account.make("payment_links"), params);
      const sold = line_items.map((line) => ({ ...line, price: priceFor(account, line) }));
      return account.save(
        "payment_links",
        { ...link, ...lineItemFields(account, sold, `/v1/payment_links/${link.id}/line_items`) },
        "payment_link.created",
      );
    },
  ),
  "paymentLinks.retrieve": retrieval("payment_links"),
  "paymentLinks.update": operation(
    { ...linkOptions, active: p.flag },
    `${UNSERVED_ON_LINKS} line_items`,
    (account, params, id) =>
      account.save("payment_links", withOptions(account.find("payment_links", id), params), "payment_link.updated"),
  ),
  "paymentLinks.list": listing("payment_links", { active: p.flag }),
  "paymentLinks.listLineItems": lineItemsOf("payment_links"),

  "checkout.sessions.create": operation(
    {
      ...options,
      allowed_payment_method_types: p.listOf(methodType),
      cancel_url: p.url,
      client_reference_id: p.text,
      customer: p.text,
      customer_email: p.email,
      expires_at: p.timestamp,
      line_items: lines,
      locale: p.text,
      mode: p.required(p.oneOf("payment", "setup", "subscription")),
      success_url: p.url,
    },
    `${UNSERVED} adaptive_pricing after_expiration branding_settings customer_account customer_update discounts
    excluded_payment_method_types integration_identifier origin_context payment_method_configuration payment_method_data
    permissions redirect_on_completion return_url saved_payment_method_options setup_intent_data ui_mode wallet_options`,
    (account, { line_items = [], ...params }) => {
      const { mode, customer } = params;
      refuseTogether(params, "customer", "customer_email");
      if (customer) account.find("customers", customer, "customer");
      if (mode !== "setup" && line_items.length === 0) throw missingParam("line_items");
      const sold = line_items.map((line) => ({ ...line, price: priceFor(account, line) }));
      if ((mode === "subscription") !== sold.some(({ price }) => price.recurring)) {
        throw invalid("A session has a recurring price if its mode is `subscription`, and has none otherwise.", "mode");
      }
      const session = account.make("checkout_sessions", params);
      const contents = lineItemFields(account, sold, `/v1/checkout/sessions/${session.id}/line_items`);
      const charged = sold.filter(({ price }) => !(price.recurring && params.subscription_data?.trial_period_days));
      const amount = charged.reduce((sum, { price, quantity }) => sum + price.unit_amount * quantity, 0);
      if (mode === "payment" && amount > 0) checkAmount({ amount, currency: contents.currency });
      return account.save("checkout_sessions", {
        ...session,
        ...contents,
        amount_subtotal: amount,
        amount_total: amount,
      });
    },
  ),
  "checkout.sessions.retrieve": retrieval("checkout_sessions"),
  "checkout.sessions.expire": operation({}, "", (account, _params, id) => {
    if (account.find("checkout_sessions", id).status !== "open")
      throw invalid("Only an open Checkout Session can be expired.");
    return account.update("checkout_sessions", id, { status: "expired", url: null }, "checkout.session.expired");
  }),
  "checkout.sessions.list": listing(
    "checkout_sessions",
    {
      created: p.range,
      customer: p.text,
      payment_intent: p.text,
      payment_link: p.text,
      status: p.oneOf("complete", "expired", "open"),
      subscription: p.text,
    },
    "customer_account customer_details",
  ),
  "checkout.sessions.listLineItems": lineItemsOf("checkout_sessions"),

  "billingPortal.sessions.create": operation(
    { customer: p.text, locale: p.text, return_url: p.url },
    "after_expiration configuration customer_account flow_data on_behalf_of",
    (account, params) => {
      if (!params.customer) throw missingParam("customer");
      account.find("customers", params.customer, "customer");
      return account.save(
        "billing_portal_sessions",
        account.make("billing_portal_sessions", params),
        "billing_portal.session.created",
      );
    },
  ),
};
