import type { Account } from "../account.ts";
import { asPlan, createPrice, interval, PRICE_OF_PRODUCT, PRICE_TERMS, taxBehavior } from "../billing/prices.ts";
import type { List, Price } from "../entities.ts";
import { invalid, noSuch } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";
import { searching } from "../search.ts";

const size = p.required(p.decimal);
const productType = p.oneOf("good", "service");
const productDetails = {
  active: p.flag,
  description: p.note,
  images: p.clearable(p.listOf(p.url)),
  marketing_features: p.clearable(p.listOf(p.fields({ name: p.required(p.text) }, "loss_message"))),
  metadata: p.metadata,
  package_dimensions: p.clearable(p.fields({ height: size, length: size, weight: size, width: size })),
  shippable: p.flag,
  statement_descriptor: p.textUpTo(22),
  tax_code: p.note,
  unit_label: p.note,
  url: p.clearable(p.url),
};
const priceDetails = {
  active: p.flag,
  lookup_key: p.note,
  metadata: p.metadata,
  nickname: p.note,
  tax_behavior: taxBehavior,
  transfer_lookup_key: p.flag,
};

function freeLookupKey(account: Account, key: string | null | undefined, transfer?: boolean, taker?: string): void {
  const holder = key && account.all("prices").find(({ id, lookup_key }) => lookup_key === key && id !== taker);
  if (!holder) return;
  if (!transfer) throw invalid(`A price (\`${holder.id}\`) already uses that lookup key.`, "lookup_key");
  account.asBookkeeping(() => account.update("prices", holder.id, { lookup_key: null }, "price.updated"));
}

const recurringPrices = listing(
  "prices",
  { active: p.flag, created: p.range, product: p.text },
  "",
  {},
  ({ recurring }) => recurring !== null,
);

export const products: Operations = {
  "products.create": operation(
    {
      ...productDetails,
      name: p.required(p.text),
      id: p.text,
      type: productType,
      default_price_data: p.fields(PRICE_TERMS, "currency_options custom_unit_amount"),
    },
    "tax_details",
    (account, { default_price_data, ...params }) => {
      if (account.get("products", params.id)) throw invalid("Product already exists.", "id", "resource_already_exists");
      const product = account.save("products", account.make("products", params), "product.created");
      if (!default_price_data) return product;
      const price = account.asBookkeeping(() => createPrice(account, { ...default_price_data, product: product.id }));
      return account.update("products", product.id, { default_price: price.id }, "product.updated");
    },
  ),
  "products.retrieve": retrieval("products"),
  "products.update": operation(
    { ...productDetails, name: p.text, default_price: p.note },
    "tax_details",
    (account, params, id) => {
      const product = account.find("products", id);
      if (params.default_price && account.find("prices", params.default_price, "default_price").product !== id) {
        throw invalid("The default price must be one of this product's prices.", "default_price");
      }
      return account.save("products", merged(product, { ...params, updated: account.now }), "product.updated");
    },
  ),
  "products.del": operation({}, "", (account, _params, id) => {
    if (account.all("prices").some(({ product }) => product === id)) {
      throw invalid("This product cannot be deleted because it has one or more user-created prices.");
    }
    return account.remove("products", id, "product.deleted");
  }),
  "products.list": listing(
    "products",
    { active: p.flag, created: p.range, ids: p.listOf(p.text), shippable: p.flag, type: productType, url: p.text },
    "",
    { ids: ({ id }, ids) => ids.includes(id) },
  ),
  "products.search": searching("products", { token: "active shippable", string: "description name url" }),

  "prices.create": operation(
    { ...PRICE_OF_PRODUCT, ...priceDetails, billing_scheme: p.servedOnly(p.oneOf("per_unit", "tiered"), "per_unit") },
    "currency_options custom_unit_amount tiers tiers_mode transform_quantity",
    (account, { transfer_lookup_key, ...params }) => {
      freeLookupKey(account, params.lookup_key, transfer_lookup_key);
      return createPrice(account, params);
    },
  ),
  "prices.retrieve": retrieval("prices"),
  "prices.update": operation(priceDetails, "currency_options", (account, { transfer_lookup_key, ...params }, id) => {
    if (params.active === false && account.get("products", account.find("prices", id).product)?.default_price === id) {
      throw invalid("This price cannot be archived because it is the default price of its product.", "active");
    }
    freeLookupKey(account, params.lookup_key, transfer_lookup_key, id);
    return account.update("prices", id, params, "price.updated");
  }),
  "prices.list": listing(
    "prices",
    {
      active: p.flag,
      created: p.range,
      currency: p.currency,
      lookup_keys: p.listOf(p.text),
      product: p.text,
      recurring: p.fields({ interval, usage_type: p.oneOf("licensed", "metered") }, "meter"),
      type: p.oneOf("one_time", "recurring"),
    },
    "",
    {
      lookup_keys: ({ lookup_key }, keys) => keys.some((key) => key === lookup_key),
      recurring: ({ recurring }, { interval, usage_type }) =>
        recurring !== null && recurring.interval === (interval ?? recurring.interval) && usage_type !== "metered",
    },
  ),
  // A plan is a recurring price under its older name.
  "plans.retrieve": operation({}, "", (account, _params, id) => {
    const price = account.get("prices", id);
    if (!price?.recurring) throw noSuch("plan", id);
    return asPlan(price);
  }),
  "plans.list": {
    ...recurringPrices,
    run(...call) {
      const list = recurringPrices.run(...call) as List<Price>;
      return { ...list, data: list.data.map(asPlan) };
    },
  },
  "prices.search": searching("prices", { token: "active currency product type", string: "lookup_key" }),
};
