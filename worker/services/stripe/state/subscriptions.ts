import { isMapping } from "../../../../core/schema/where.ts";
import { type Place, StateMistake } from "../../kit/starting-state.ts";
import { discountFields, grant } from "../billing/discounts.ts";
import { after, DAY } from "../billing/periods.ts";
import { holding, intervalOf } from "../billing/subscriptions.ts";
import type { Recurring } from "../entities.ts";
import { entriesOf, startingPrice } from "./catalogue.ts";
import { ownerOf } from "./customers.ts";
import type { Given, Row, Rows } from "./rows.ts";

/** From `coupon: ID` or `discounts: [{coupon: ID}]`. */
export function startingDiscounts(rows: Rows, row: Row, place: Place, owner: Parameters<typeof grant>[2]): object {
  const given = [row.discounts ?? row.discount ?? row.coupon ?? []].flat();
  const ids = given.map((one) => rows.link("coupons", isMapping(one) ? one.coupon : one, [...place, "discounts"]));
  return discountFields(ids.map((id) => grant(rows.account, rows.account.find("coupons", id), owner)));
}

/** Gives the stated period, or else the one that includes the present. */
function periodOf(now: number, row: Row & Given, recurring: Recurring): [start: number, end: number] {
  const { current_period_start: start, current_period_end: end } = row as Record<string, number | undefined>;
  if (end) return [start ?? after(end, recurring, -1), end];
  if (start) return [start, after(start, recurring)];
  if (row.status === "trialing")
    return [Number(row.trial_start ?? row.created), Number(row.trial_end ?? now + 14 * DAY)];
  const anchor = Number(row.billing_cycle_anchor ?? row.start_date ?? row.created);
  const until = Number(row.ended_at ?? now);
  let passed = 0;
  while (after(anchor, recurring, passed + 1) <= until) passed++;
  return [after(anchor, recurring, passed), after(anchor, recurring, passed + 1)];
}

const ITEM = {
  id: null,
  object: null,
  price: null,
  quantity: 1,
  metadata: {},
  current_period_start: 0,
  current_period_end: 0,
};

export function addSubscriptions(rows: Rows): void {
  const { account } = rows;
  rows.each("subscriptions", "coupon price", (written, place) => {
    const { coupon, discount, discounts, items: listed, plan, price, quantity, ...own } = written;
    const customer = ownerOf(rows, own.customer);
    const entries = entriesOf(
      listed ?? { price: price ?? plan ?? { currency: own.currency ?? "usd" }, quantity: quantity ?? 1 },
    );
    const items = entries.map((entry, index) => {
      const at = listed ? [...place, "items", index] : place;
      const item = rows.typed(entry, ITEM, at);
      const price = startingPrice(rows, item.price ?? {}, [...at, "price"], true);
      return account.make("_subscription_items", { ...item, price, created: own.created });
    });
    const recurring = intervalOf(items);
    if (recurring.interval_count < 1) throw new StateMistake(place, "has a price whose interval_count is below 1");
    const status =
      own.status ?? (own.ended_at ? "canceled" : Number(own.trial_end) > account.now ? "trialing" : "active");
    const { current_period_start, current_period_end } = items[0] as Row;
    const [start, end] = periodOf(account.now, { current_period_start, current_period_end, ...own, status }, recurring);
    if (end <= start) throw new StateMistake([...place, "current_period_end"], "must be after the period's start");
    const endedAt = own.ended_at ?? own.canceled_at ?? account.now;
    const subscription = account.make("subscriptions", {
      ...{ status, currency: items[0]?.price.currency, current_period_start: start, current_period_end: end },
      ...{ billing_cycle_anchor: start, start_date: Math.min(start, own.created) },
      ...(status === "trialing" && { trial_start: start, trial_end: end }),
      ...((status === "canceled" || status === "incomplete_expired") && { canceled_at: endedAt, ended_at: endedAt }),
      ...(own.cancel_at_period_end === true && { canceled_at: own.created }),
      ...(own.collection_method === "send_invoice" && { days_until_due: 30 }),
      ...startingDiscounts(rows, written, place, { customer, subscription: own.id }),
      ...own,
      customer,
    });
    account.save("subscriptions", holding(subscription, items));
  });
}
