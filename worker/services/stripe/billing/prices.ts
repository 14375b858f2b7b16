import type { Account } from "../account.ts";
import type { Price, Recurring } from "../entities.ts";
import { invalid, missingParam, refuseTogether } from "../errors.ts";
import * as p from "../params.ts";

export const interval = p.oneOf("day", "week", "month", "year");
export const taxBehavior = p.oneOf("exclusive", "inclusive", "unspecified");
const MOST_INTERVALS = { day: 1095, week: 156, month: 36, year: 3 };

export const PRICE_TERMS = {
  currency: p.required(p.currency),
  metadata: p.metadata,
  recurring: p.fields(
    {
      interval: p.required(interval),
      interval_count: p.positive,
      trial_period_days: p.count,
      usage_type: p.servedOnly(p.oneOf("licensed", "metered"), "licensed"),
    },
    "aggregate_usage meter",
  ),
  tax_behavior: taxBehavior,
  unit_amount: p.count,
  unit_amount_decimal: p.wholeDecimal,
};

export const PRICE_OF_PRODUCT = {
  ...PRICE_TERMS,
  product: p.text,
  product_data: p.fields(
    {
      name: p.required(p.text),
      active: p.flag,
      description: p.text,
      images: p.listOf(p.url),
      metadata: p.metadata,
      statement_descriptor: p.text,
      tax_code: p.text,
      unit_label: p.text,
    },
    "id tax_details",
  ),
};

/** The two ways in which a line says what it costs. */
export const PRICED = { price: p.text, price_data: p.fields(PRICE_OF_PRODUCT) };

export function newPrice(account: Account, fields: Record<string, unknown>): Price {
  const given = fields.recurring as Partial<Recurring> | undefined;
  const recurring = given && {
    interval_count: 1,
    meter: null,
    trial_period_days: null,
    usage_type: "licensed",
    ...given,
  };
  const type = recurring ? "recurring" : "one_time";
  return account.make("prices", { ...fields, recurring, type, unit_amount_decimal: String(fields.unit_amount) });
}

export function createPrice(account: Account, params: p.Parsed<typeof PRICE_OF_PRODUCT> & { active?: boolean }): Price {
  refuseTogether(params, "product", "product_data");
  refuseTogether(params, "unit_amount", "unit_amount_decimal");
  const { product_data, unit_amount_decimal, unit_amount = unit_amount_decimal, recurring, ...fields } = params;
  if (unit_amount === undefined) throw missingParam("unit_amount");
  if (recurring && (recurring.interval_count ?? 1) > MOST_INTERVALS[recurring.interval]) {
    throw invalid("A billing interval can be at most 3 years.", "recurring[interval_count]");
  }
  if (!product_data && !fields.product) throw missingParam("product");
  const product = product_data
    ? account.asBookkeeping(() => account.save("products", account.make("products", product_data), "product.created"))
    : account.find("products", fields.product ?? "", "product");
  return account.save(
    "prices",
    newPrice(account, { ...fields, unit_amount, recurring, product: product.id }),
    "price.created",
  );
}

/** A price given inline is made for this one use, and so is inactive. */
export function priceFor(account: Account, line: p.Parsed<typeof PRICED>, type?: "recurring" | "one_time"): Price {
  refuseTogether(line, "price", "price_data");
  const { price: id, price_data } = line;
  if (!id && !price_data) throw missingParam("price");
  const price = price_data
    ? account.asBookkeeping(() => createPrice(account, { ...price_data, active: false }))
    : account.find("prices", id ?? "", "price");
  if (id && !price.active)
    throw invalid("The price specified is inactive. This field only accepts active prices.", "price");
  if (!account.get("products", price.product)?.active)
    throw invalid(`The product ${price.product} is marked as inactive, so its prices cannot be sold.`, "price");
  if (type && price.type !== type) {
    throw invalid(
      `The price specified is set to \`type=${price.type}\` but this field only accepts prices with \`type=${type}\`.`,
      "price",
    );
  }
  return price;
}

export function productName(account: Account, price: Price): string {
  return account.get("products", price.product)?.name ?? price.product;
}

/** A recurring price in the older form that subscriptions still carry. */
export function asPlan(price: Price): object {
  const { id, active, billing_scheme, created, currency, livemode, metadata, nickname, product, tiers_mode } = price;
  return {
    ...{
      id,
      object: "plan",
      active,
      billing_scheme,
      created,
      currency,
      livemode,
      metadata,
      nickname,
      product,
      tiers_mode,
    },
    ...price.recurring,
    amount: price.unit_amount,
    amount_decimal: price.unit_amount_decimal,
    transform_usage: null,
  };
}
