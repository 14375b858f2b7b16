import type { Account } from "../account.ts";
import { type Entity, type List, listOfAll, type Price } from "../entities.ts";
import { invalid } from "../errors.ts";
import { productName } from "./prices.ts";

/** What a payment link or a checkout session sells. `url` is where its items are listed. */
export function lineItemFields(
  account: Account,
  lines: { price: Price; quantity: number; adjustable_quantity?: object; metadata?: Entity["metadata"] | null }[],
  url: string,
): { currency: string; line_items: List<Entity> } {
  const currency = lines[0]?.price.currency ?? "usd";
  if (lines.some(({ price }) => price.currency !== currency))
    throw invalid("All prices must be in one currency.", "line_items");
  const items = lines.map(({ price, quantity, adjustable_quantity, metadata }) => ({
    id: `li_${account.context.randomId(24)}`,
    object: "item",
    adjustable_quantity: adjustable_quantity ? { maximum: 99, minimum: 0, ...adjustable_quantity } : null,
    amount_discount: 0,
    amount_subtotal: price.unit_amount * quantity,
    amount_tax: 0,
    amount_total: price.unit_amount * quantity,
    created: account.now,
    currency,
    description: productName(account, price),
    metadata: metadata ?? {},
    price,
    quantity,
  }));
  return { currency, line_items: listOfAll(items, url) };
}
