import { isMapping } from "../../../../core/schema/where.ts";
import { type Place, StateMistake } from "../../kit/starting-state.ts";
import { isRedeemable } from "../billing/discounts.ts";
import { lineItemFields } from "../billing/line-items.ts";
import { newPrice } from "../billing/prices.ts";
import type { Price } from "../entities.ts";
import { choice, need, type Row, type Rows, USUAL_AMOUNT } from "./rows.ts";

const PRICE_SHORTHANDS = "amount interval";

function addPrice(rows: Rows, { amount, interval, ...row }: Row, place: Place, recurs: boolean): Price {
  const { account } = rows;
  const terms = isMapping(row.recurring)
    ? rows.typed(
        row.recurring,
        { interval: "", interval_count: 1, meter: null, trial_period_days: 0, usage_type: "" },
        [...place, "recurring"],
      )
    : {};
  const every = terms.interval ?? interval ?? (typeof row.recurring === "string" ? row.recurring : undefined);
  const isRecurring = every || row.recurring || (row.type ? row.type === "recurring" : recurs);
  const recurring = isRecurring
    ? { ...terms, interval: choice(every ?? "month", "day week month year", [...place, "recurring"]) }
    : undefined;
  const unit_amount = Number(row.unit_amount ?? amount ?? row.unit_amount_decimal ?? USUAL_AMOUNT);
  const owner = account.all("products").find(({ default_price }) => row.id && default_price === row.id);
  const product =
    row.product ??
    (owner ?? account.save("products", account.make("products", { name: row.nickname ?? "Product" }))).id;
  return account.save("prices", newPrice(account, { ...row, product, recurring, unit_amount }));
}

/** A price that is named by its id, or is written in place. */
export function startingPrice(rows: Rows, given: unknown, place: Place, recurs = false): Price {
  if (!isMapping(given)) return rows.account.find("prices", rows.link("prices", given, place));
  const row = rows.read("prices", PRICE_SHORTHANDS, given, place);
  return rows.account.get("prices", row.id as string | undefined) ?? addPrice(rows, row, place, recurs);
}

/** The entries of `items` or `lines`, which may be a plain list or Stripe's list object. A bare id is a price. */
export function entriesOf(list: unknown): unknown[] {
  const entries = [isMapping(list) && "data" in list ? list.data : (list ?? [])].flat();
  return entries.map((entry) => (isMapping(entry) ? entry : { price: entry }));
}

export function addCatalogue(rows: Rows): void {
  const { account } = rows;
  rows.each("products", "", (row) => account.save("products", account.make("products", row)));
  const subscribed = rows
    .written("subscriptions")
    .flatMap(({ items, price, plan }) => entriesOf(items ?? price ?? plan));
  rows.each("prices", PRICE_SHORTHANDS, (row, place) =>
    addPrice(
      rows,
      row,
      place,
      subscribed.some((item) => isMapping(item) && String(item.price) === row.id),
    ),
  );

  rows.each("coupons", "", (row, place) => {
    const percent_off = row.amount_off ? null : Number(need(row.percent_off, [...place, "percent_off"]));
    if (percent_off !== null && !(percent_off > 0 && percent_off <= 100)) {
      throw new StateMistake([...place, "percent_off"], "must be above 0 and at most 100");
    }
    const implied = {
      currency: row.amount_off ? "usd" : null,
      duration: row.duration_in_months ? "repeating" : "once",
    };
    const at = [...place, "applies_to"];
    const products = row.applies_to && rows.typed(row.applies_to, { products: [] }, at).products;
    const applies_to = Array.isArray(products)
      ? { products: products.map((id) => rows.link("products", id, at)) }
      : null;
    const coupon = account.make("coupons", { ...implied, ...row, applies_to, percent_off });
    account.save("coupons", { ...coupon, valid: coupon.valid && isRedeemable(account.now, coupon) });
  });
  rows.each("promotion_codes", "", (row, place) => {
    const id = need(row.coupon ?? (row.promotion as Row | undefined)?.coupon, [...place, "coupon"]);
    const coupon = account.find("coupons", String(id));
    account.save(
      "promotion_codes",
      account.make("promotion_codes", { code: row.id, ...row, coupon, promotion: { coupon: id } }),
    );
  });

  for (const [kind, path] of [
    ["payment_links", "payment_links"],
    ["checkout_sessions", "checkout/sessions"],
  ] as const) {
    rows.each(kind, "", ({ line_items, ...row }, place) => {
      const sold = entriesOf(line_items).map((entry, index) => {
        const at = [...place, "line_items", index];
        const { price, quantity = 1 } = rows.typed(entry, { price: null, quantity: 1 }, at);
        return {
          price: startingPrice(rows, need(price, [...at, "price"]), [...at, "price"]),
          quantity: Number(quantity),
        };
      });
      const total = sold.reduce((sum, { price, quantity }) => sum + price.unit_amount * quantity, 0);
      const totals = kind === "checkout_sessions" && { amount_subtotal: total, amount_total: total };
      account.save(
        kind,
        account.make(kind, { ...lineItemFields(account, sold, `/v1/${path}/${row.id}/line_items`), ...totals, ...row }),
      );
    });
  }
  rows.each("billing_portal_sessions", "", (row) =>
    account.save("billing_portal_sessions", account.make("billing_portal_sessions", row)),
  );
}
