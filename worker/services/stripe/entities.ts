/** The fields that the fake's rules read. Every field of an object is in blanks.ts. */
export interface Entity {
  id: string;
  object: string;
  created: number;
  metadata: Record<string, string>;
  [field: string]: unknown;
}

export interface List<Item> {
  object: "list";
  data: Item[];
  has_more: boolean;
  url: string;
  total_count?: number;
}

interface Money extends Entity {
  amount: number;
  currency: string;
}

export interface Customer extends Entity {
  balance: number;
  currency: string | null;
  default_source: string | null;
  discount: Discount | null;
  invoice_prefix: string;
  invoice_settings: { default_payment_method: string | null };
  next_invoice_sequence: number;
}

export interface PaymentMethod extends Entity {
  customer: string | null;
  billing_details: Record<string, unknown>;
  card: { brand: string; last4: string; exp_month: number; exp_year: number; [field: string]: unknown };
}

export interface PaymentIntent extends Money {
  status: string;
  capture_method: string;
  client_secret: string;
  customer: string | null;
  invoice: string | null;
  latest_charge: string | null;
  payment_method: string | null;
}

export interface Charge extends Money {
  status: string;
  amount_captured: number;
  amount_refunded: number;
  captured: boolean;
  customer: string | null;
  payment_intent: string | null;
  payment_method: string;
  payment_method_details: { card: PaymentMethod["card"] };
}

export interface Refund extends Money {
  charge: string;
  status: string;
}

export interface Dispute extends Money {
  charge: string;
  status: string;
  evidence: Record<string, unknown>;
  evidence_details: { due_by: number; submission_count: number };
}

export interface Product extends Entity {
  name: string;
}

export interface Recurring {
  interval: "day" | "week" | "month" | "year";
  interval_count: number;
  trial_period_days?: number | null;
}

export interface Price extends Entity {
  currency: string;
  product: string;
  recurring: Recurring | null;
  unit_amount: number;
}

export interface Coupon extends Entity {
  amount_off: number | null;
  applies_to: { products: string[] } | null;
  percent_off: number | null;
  duration: string;
  duration_in_months: number | null;
  max_redemptions: number | null;
  redeem_by: number | null;
  times_redeemed: number;
}

export interface PromotionCode extends Entity {
  code: string;
  promotion: { coupon: string };
  restrictions: { first_time_transaction: boolean; minimum_amount: number | null };
  expires_at: number | null;
  max_redemptions: number | null;
  times_redeemed: number;
}

export interface Discount extends Entity {
  /** This is a copy of the coupon as it was redeemed, because deleting a coupon does not end its discounts. */
  coupon: Coupon;
  end: number | null;
}

export interface SubscriptionItem extends Entity {
  price: Price;
  quantity: number;
}

export interface Subscription extends Entity {
  status: string;
  collection_method: string;
  currency: string;
  current_period_start: number;
  current_period_end: number;
  customer: string;
  default_payment_method: string | null;
  discounts: string[];
  items: List<SubscriptionItem>;
  latest_invoice: string | null;
}

export interface InvoiceItem extends Money {
  customer: string;
  invoice: string | null;
  price: Price | null;
  quantity: number;
  subscription: string | null;
}

export interface Line extends Money {
  discountable: boolean;
  invoice_item: string | null;
  price: Price | null;
}

export interface Invoice extends Entity {
  status: string;
  amount_due: number;
  amount_paid: number;
  attempt_count: number;
  currency: string;
  customer: string;
  default_payment_method: string | null;
  discounts: string[];
  ending_balance: number | null;
  lines: List<Line>;
  payment_intent: string | null;
  starting_balance: number;
  subscription: string | null;
  total: number;
}

export interface WebhookEndpoint extends Entity {
  url: string;
  secret: string;
  enabled_events: string[];
}

/** By collection. Those that start with `_` are kept out of the change log. */
export interface Entities {
  customers: Customer;
  customer_balance_transactions: Money;
  payment_methods: PaymentMethod;
  payment_intents: PaymentIntent;
  charges: Charge;
  refunds: Refund;
  disputes: Dispute;
  balance_transactions: Money & { net: number; available_on: number };
  products: Product;
  prices: Price;
  coupons: Coupon;
  promotion_codes: PromotionCode;
  subscriptions: Subscription;
  invoices: Invoice;
  invoice_items: InvoiceItem;
  credit_notes: Money;
  setup_intents: Entity & { customer: string | null; payment_method: string | null };
  payment_links: Entity & { line_items: List<Entity> };
  checkout_sessions: Entity & { line_items: List<Entity> };
  billing_portal_sessions: Entity;
  events: Entity & { type: string };
  webhook_endpoints: WebhookEndpoint;
  _discounts: Discount;
  _invoice_payments: Entity & { payment: { payment_intent: string } };
  _lines: Line;
  _subscription_items: SubscriptionItem;
  _tokens: Entity & { card: PaymentMethod["card"] };
}

export type Kind = keyof Entities;

export function listOfAll<Item>(data: Item[], url: string): List<Item> {
  return { object: "list", data, has_more: false, total_count: data.length, url };
}
