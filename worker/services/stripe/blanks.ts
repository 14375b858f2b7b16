import type { Kind } from "./entities.ts";

export function nulls(names: string): Record<string, null> {
  return Object.fromEntries(names.split(/\s+/).map((name) => [name, null]));
}

export const NO_ADDRESS = nulls("city country line1 line2 postal_code state");

export const EVIDENCE = `access_activity_log billing_address cancellation_policy cancellation_policy_disclosure
  cancellation_rebuttal customer_communication customer_email_address customer_name customer_purchase_ip
  customer_signature duplicate_charge_documentation duplicate_charge_explanation duplicate_charge_id
  product_description receipt refund_policy refund_policy_disclosure refund_refusal_explanation service_date
  service_documentation shipping_address shipping_carrier shipping_date shipping_documentation
  shipping_tracking_number uncategorized_file uncategorized_text`;

interface Blank {
  object: string;
  prefix: string;
  /** The fields that start as null. */
  unset: string;
  defaults(id: string, now: number): Record<string, unknown>;
}

const billingDetails = (): object => ({ address: NO_ADDRESS, ...nulls("email name phone tax_id") });
const noTax = (more = ""): object => ({ enabled: false, ...nulls(`liability ${more}`.trim()) });
const hostedPage = (): object => ({
  currency: "usd",
  custom_fields: [],
  custom_text: nulls("after_submit shipping_address submit terms_of_service_acceptance"),
  customer_creation: "if_required",
  invoice_creation: { enabled: false, invoice_data: null },
  line_items: null,
  payment_method_collection: "always",
  phone_number_collection: { enabled: false },
  shipping_options: [],
});

/** Each object with all of its fields, before anything is set. */
export const BLANKS: Record<Kind, Blank> = {
  customers: {
    object: "customer",
    prefix: "cus_",
    unset: `address business_name currency customer_account default_source description discount email individual_name
      name phone shipping test_clock`,
    defaults: () => ({
      balance: 0,
      delinquent: false,
      invoice_prefix: "",
      invoice_settings: nulls("custom_fields default_payment_method footer rendering_options"),
      next_invoice_sequence: 1,
      preferred_locales: [],
      tax_exempt: "none",
    }),
  },
  customer_balance_transactions: {
    object: "customer_balance_transaction",
    prefix: "cbtxn_",
    unset: "checkout_session credit_note customer customer_account description invoice",
    defaults: () => ({ amount: 0, currency: "usd", ending_balance: 0, type: "adjustment" }),
  },
  payment_methods: {
    object: "payment_method",
    prefix: "pm_",
    unset: "card customer customer_account",
    defaults: () => ({ allow_redisplay: "unspecified", billing_details: billingDetails(), type: "card" }),
  },
  payment_intents: {
    object: "payment_intent",
    prefix: "pi_",
    unset: `allowed_payment_method_types application application_fee_amount automatic_payment_methods canceled_at
      cancellation_reason customer customer_account description excluded_payment_method_types invoice
      last_payment_error latest_charge managed_payments next_action on_behalf_of payment_method
      payment_method_configuration_details payment_record processing receipt_email review setup_future_usage shipping
      source statement_descriptor statement_descriptor_suffix transfer_data transfer_group`,
    defaults: (id) => ({
      amount: 0,
      amount_capturable: 0,
      amount_details: { tip: {} },
      amount_received: 0,
      capture_method: "automatic",
      client_secret: `${id}_secret_test`,
      confirmation_method: "automatic",
      currency: "usd",
      payment_method_options: {},
      payment_method_types: ["card"],
      status: "requires_payment_method",
    }),
  },
  charges: {
    object: "charge",
    prefix: "ch_",
    unset: `application application_fee application_fee_amount balance_transaction calculated_statement_descriptor
      customer description dispute failure_balance_transaction failure_code failure_message invoice on_behalf_of
      payment_intent payment_method payment_method_details receipt_email receipt_number review shipping source
      source_transfer statement_descriptor statement_descriptor_suffix transfer_data transfer_group`,
    defaults: (id) => ({
      amount: 0,
      amount_captured: 0,
      amount_refunded: 0,
      billing_details: billingDetails(),
      captured: false,
      currency: "usd",
      disputed: false,
      fraud_details: {},
      outcome: {
        ...nulls("advice_code network_advice_code network_decline_code reason"),
        network_status: "approved_by_network",
        risk_level: "normal",
        risk_score: 20,
        seller_message: "Payment complete.",
        type: "authorized",
      },
      paid: true,
      receipt_url: `https://pay.stripe.com/receipts/payment/${id}`,
      refunded: false,
      refunds: { object: "list", data: [], has_more: false, total_count: 0, url: `/v1/charges/${id}/refunds` },
      status: "succeeded",
    }),
  },
  refunds: {
    object: "refund",
    prefix: "re_",
    unset: `application balance_transaction charge customer customer_account payment_intent payment_method reason
      receipt_number source_transfer_reversal transfer_reversal`,
    defaults: () => ({
      amount: 0,
      currency: "usd",
      destination_details: { card: { type: "refund" }, type: "card" },
      status: "succeeded",
    }),
  },
  disputes: {
    object: "dispute",
    prefix: "dp_",
    unset: "charge intended_submission_method payment_intent payment_method_details",
    defaults: (_id, now) => ({
      amount: 0,
      balance_transactions: [],
      currency: "usd",
      enhanced_eligibility_types: [],
      evidence: { ...nulls(EVIDENCE), enhanced_evidence: {} },
      evidence_details: {
        due_by: now + 9 * 86_400,
        enhanced_eligibility: {},
        has_evidence: false,
        past_due: false,
        submission_count: 0,
      },
      is_charge_refundable: false,
      reason: "fraudulent",
      status: "needs_response",
    }),
  },
  balance_transactions: {
    object: "balance_transaction",
    prefix: "txn_",
    unset: "description exchange_rate source",
    defaults: (_id, now) => ({
      amount: 0,
      available_on: now,
      balance_type: "payments",
      currency: "usd",
      fee: 0,
      fee_details: [],
      net: 0,
      reporting_category: "other_adjustment",
      status: "available",
      type: "adjustment",
    }),
  },
  products: {
    object: "product",
    prefix: "prod_",
    unset: `default_price description package_dimensions shippable statement_descriptor tax_code tax_details unit_label
      url`,
    defaults: (id, now) => ({
      active: true,
      images: [],
      marketing_features: [],
      name: id,
      type: "service",
      updated: now,
    }),
  },
  prices: {
    object: "price",
    prefix: "price_",
    unset: `custom_unit_amount lookup_key nickname product recurring tiers_mode transform_quantity unit_amount
      unit_amount_decimal`,
    defaults: () => ({
      active: true,
      billing_scheme: "per_unit",
      currency: "usd",
      tax_behavior: "unspecified",
      type: "one_time",
    }),
  },
  coupons: {
    object: "coupon",
    prefix: "",
    unset: "amount_off applies_to currency duration_in_months max_redemptions name percent_off redeem_by",
    defaults: () => ({ duration: "once", times_redeemed: 0, valid: true }),
  },
  promotion_codes: {
    object: "promotion_code",
    prefix: "promo_",
    unset: "code coupon customer customer_account expires_at max_redemptions",
    defaults: () => ({
      active: true,
      promotion: { coupon: null, type: "coupon" },
      restrictions: { first_time_transaction: false, minimum_amount: null, minimum_amount_currency: null },
      times_redeemed: 0,
    }),
  },
  subscriptions: {
    object: "subscription",
    prefix: "sub_",
    unset: `application application_fee_percent billing_cycle_anchor_config billing_thresholds cancel_at canceled_at
      current_period_end customer customer_account days_until_due default_payment_method default_source description
      discount ended_at items latest_invoice managed_payments next_pending_invoice_item_invoice on_behalf_of
      pause_collection pending_invoice_item_interval pending_setup_intent pending_update plan quantity schedule
      test_clock transfer_data trial_end trial_start`,
    defaults: (_id, now) => ({
      automatic_tax: noTax("disabled_reason"),
      billing_cycle_anchor: now,
      billing_mode: { type: "classic", flexible: null },
      billing_schedules: [],
      cancel_at_period_end: false,
      cancellation_details: nulls("comment feedback reason"),
      collection_method: "charge_automatically",
      currency: "usd",
      current_period_start: now,
      default_tax_rates: [],
      discounts: [],
      invoice_settings: { account_tax_ids: null, issuer: { type: "self" } },
      payment_settings: { ...nulls("payment_method_options payment_method_types"), save_default_payment_method: "off" },
      start_date: now,
      status: "active",
      trial_settings: { end_behavior: { missing_payment_method: "create_invoice" } },
    }),
  },
  invoices: {
    object: "invoice",
    prefix: "in_",
    unset: `account_name account_tax_ids application automatically_finalizes_at charge custom_fields customer
      customer_account customer_address customer_email customer_name customer_phone customer_shipping
      default_payment_method default_source description discount due_date effective_at ending_balance footer
      from_invoice hosted_invoice_url invoice_pdf last_finalization_error latest_revision next_payment_attempt number
      on_behalf_of parent payment_intent receipt_number rendering shipping_cost shipping_details statement_descriptor
      subscription test_clock`,
    defaults: (id, now) => ({
      account_country: "US",
      amount_due: 0,
      amount_overpaid: 0,
      amount_paid: 0,
      amount_remaining: 0,
      amount_shipping: 0,
      attempt_count: 0,
      attempted: false,
      auto_advance: false,
      automatic_tax: noTax("disabled_reason provider status"),
      billing_reason: "manual",
      collection_method: "charge_automatically",
      currency: "usd",
      customer_tax_exempt: "none",
      customer_tax_ids: [],
      default_tax_rates: [],
      discounts: [],
      issuer: { type: "self" },
      lines: { object: "list", data: [], has_more: false, total_count: 0, url: `/v1/invoices/${id}/lines` },
      paid: false,
      paid_out_of_band: false,
      payment_settings: nulls("default_mandate payment_method_options payment_method_types"),
      period_end: now,
      period_start: now,
      post_payment_credit_notes_amount: 0,
      pre_payment_credit_notes_amount: 0,
      starting_balance: 0,
      status: "draft",
      status_transitions: nulls("finalized_at marked_uncollectible_at paid_at voided_at"),
      subtotal: 0,
      subtotal_excluding_tax: 0,
      total: 0,
      total_discount_amounts: [],
      total_excluding_tax: 0,
      total_pretax_credit_amounts: [],
      total_taxes: [],
      webhooks_delivered_at: now,
    }),
  },
  invoice_items: {
    object: "invoiceitem",
    prefix: "ii_",
    unset: "customer customer_account description invoice parent price pricing subscription test_clock unit_amount",
    defaults: (_id, now) => ({
      amount: 0,
      currency: "usd",
      date: now,
      discountable: true,
      discounts: [],
      net_amount: 0,
      period: { start: now, end: now },
      proration: false,
      quantity: 1,
      quantity_decimal: "1",
      tax_rates: [],
    }),
  },
  credit_notes: {
    object: "credit_note",
    prefix: "cn_",
    unset: `customer customer_account customer_balance_transaction invoice memo number out_of_band_amount reason
      shipping_cost voided_at`,
    defaults: (id, now) => ({
      amount_shipping: 0,
      discount_amount: 0,
      discount_amounts: [],
      effective_at: now,
      lines: { object: "list", data: [], has_more: false, total_count: 0, url: `/v1/credit_notes/${id}/lines` },
      pdf: `https://pay.stripe.com/credit_notes/${id}/pdf`,
      pretax_credit_amounts: [],
      refunds: [],
      status: "issued",
      total_taxes: [],
    }),
  },
  setup_intents: {
    object: "setup_intent",
    prefix: "seti_",
    unset: `allowed_payment_method_types application automatic_payment_methods cancellation_reason customer
      customer_account description excluded_payment_method_types flow_directions last_setup_error latest_attempt
      mandate next_action on_behalf_of payment_method payment_method_configuration_details single_use_mandate`,
    defaults: (id) => ({
      client_secret: `${id}_secret_test`,
      payment_method_options: {},
      payment_method_types: ["card"],
      status: "requires_payment_method",
      usage: "off_session",
    }),
  },
  payment_links: {
    object: "payment_link",
    prefix: "plink_",
    unset: `application application_fee_amount application_fee_percent consent_collection inactive_message
      managed_payments on_behalf_of payment_intent_data payment_method_options payment_method_types restrictions
      shipping_address_collection subscription_data transfer_data`,
    defaults: (id) => ({
      ...hostedPage(),
      active: true,
      after_completion: { hosted_confirmation: { custom_message: null }, type: "hosted_confirmation" },
      allow_promotion_codes: false,
      automatic_tax: noTax(),
      billing_address_collection: "auto",
      submit_type: "auto",
      tax_id_collection: { enabled: false, required: "never" },
      url: `https://buy.stripe.com/test_${id.replace("plink_", "")}`,
    }),
  },
  checkout_sessions: {
    object: "checkout.session",
    prefix: "cs_test_",
    unset: `adaptive_pricing after_expiration allow_promotion_codes amount_subtotal amount_total
      billing_address_collection cancel_url client_reference_id client_secret collected_information consent
      consent_collection currency_conversion customer customer_details customer_email invoice locale origin_context
      payment_intent payment_link payment_method_configuration_details permissions recovered_from
      saved_payment_method_options setup_intent shipping_address_collection shipping_cost submit_type subscription
      success_url wallet_options`,
    defaults: (id, now) => ({
      ...hostedPage(),
      automatic_tax: noTax("provider status"),
      discounts: [],
      expires_at: now + 86_400,
      mode: "payment",
      payment_method_options: {},
      payment_method_types: ["card"],
      payment_status: "unpaid",
      status: "open",
      total_details: { amount_discount: 0, amount_shipping: 0, amount_tax: 0 },
      ui_mode: "hosted",
      url: `https://checkout.stripe.com/c/pay/${id}`,
    }),
  },
  billing_portal_sessions: {
    object: "billing_portal.session",
    prefix: "bps_",
    unset: "customer flow locale on_behalf_of return_url",
    defaults: (id) => ({ configuration: "bpc_default", url: `https://billing.stripe.com/p/session/test_${id}` }),
  },
  events: {
    object: "event",
    prefix: "evt_",
    unset: "api_version data type",
    defaults: () => ({ pending_webhooks: 0, request: nulls("id idempotency_key") }),
  },
  webhook_endpoints: {
    object: "webhook_endpoint",
    prefix: "we_",
    unset: "api_version application description secret url",
    defaults: () => ({ enabled_events: ["*"], status: "enabled" }),
  },
  _discounts: {
    object: "discount",
    prefix: "di_",
    unset: "checkout_session coupon customer end invoice invoice_item promotion_code subscription subscription_item",
    defaults: (_id, now) => ({ start: now }),
  },
  _invoice_payments: {
    object: "invoice_payment",
    prefix: "inpay_",
    unset: "amount_paid",
    defaults: () => ({ is_default: true, status: "open", status_transitions: nulls("canceled_at paid_at") }),
  },
  _lines: {
    object: "line_item",
    prefix: "il_",
    unset: "description invoice invoice_item price subscription",
    defaults: () => ({ discount_amounts: [], discountable: true, discounts: [], pretax_credit_amounts: [], taxes: [] }),
  },
  _subscription_items: {
    object: "subscription_item",
    prefix: "si_",
    unset: "billing_thresholds current_trial",
    defaults: () => ({ discounts: [], quantity: 1, tax_rates: [] }),
  },
  _tokens: { object: "token", prefix: "tok_", unset: "client_ip", defaults: () => ({ type: "card", used: false }) },
};

/** Every field that an object starts with, and `more`. */
export function blankOf(kind: Kind, more = ""): Record<string, unknown> {
  const { unset, defaults } = BLANKS[kind];
  const common = { id: null, object: null, created: null, livemode: false, metadata: {} };
  return { ...common, ...nulls(`${unset} ${more}`.trim()), ...defaults("", 0) };
}
