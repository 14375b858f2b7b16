import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import type { Coupon, Discount, Price, PromotionCode } from "../entities.ts";
import { invalid, missingParam, refuseTogether } from "../errors.ts";
import * as p from "../params.ts";
import { after } from "./periods.ts";

const wanted = { coupon: p.note, promotion_code: p.note, discount: p.text };
type Wanted = p.Parsed<typeof wanted>;

/** `coupon` and `promotion_code` are how versions before 2025 name one discount. */
export const DISCOUNTING = {
  coupon: p.note,
  promotion_code: p.note,
  discounts: p.clearable(p.listOf(p.fields(wanted))),
};

interface Owner {
  customer: string;
  subscription?: string;
  invoice?: string;
}

export function isRedeemable(now: number, offer: Coupon | PromotionCode): boolean {
  const until = Number(offer.redeem_by ?? offer.expires_at ?? Infinity);
  return now <= until && offer.times_redeemed < (offer.max_redemptions ?? Infinity);
}

function hasBought(account: Account, customer: string): boolean {
  return (
    account.all("charges").some((charge) => charge.customer === customer && charge.status === "succeeded") ||
    account.all("invoices").some((one) => one.customer === customer && !["draft", "void"].includes(one.status))
  );
}

function usePromotionCode(account: Account, id: string, customer: string): string {
  const code = account.find("promotion_codes", id, "promotion_code");
  if (!code.active || !isRedeemable(account.now, code) || (code.customer ?? customer) !== customer) {
    throw invalid(`This promotion code cannot be redeemed: ${id}.`, "promotion_code");
  }
  const { first_time_transaction, minimum_amount } = code.restrictions;
  if (first_time_transaction && hasBought(account, customer))
    throw invalid(
      "This promotion code cannot be redeemed because the customer has prior transactions.",
      "promotion_code",
    );
  if (minimum_amount) throw new Unsupported("redeeming a promotion code that has a minimum amount");
  const used = { ...code, times_redeemed: code.times_redeemed + 1 };
  account.save("promotion_codes", { ...used, active: isRedeemable(account.now, used) });
  return code.promotion.coupon;
}

export function grant(account: Account, coupon: Coupon, fields: Owner & { promotion_code?: string | null }): Discount {
  const months = coupon.duration_in_months;
  const end = months ? after(account.now, { interval: "month", interval_count: months }) : null;
  const discount = account.make("_discounts", {
    ...fields,
    coupon,
    end,
    source: { coupon: coupon.id, type: "coupon" },
  });
  return account.save("_discounts", discount, "customer.discount.created");
}

export function redeem(account: Account, { coupon: couponId, promotion_code }: Wanted, owner: Owner): Discount {
  return account.asBookkeeping(() => {
    const id = promotion_code ? usePromotionCode(account, promotion_code, owner.customer) : couponId;
    if (!id) throw missingParam("coupon");
    const coupon = account.find("coupons", id, "coupon");
    if (!coupon.valid || !isRedeemable(account.now, coupon))
      throw invalid(`Coupon expired: ${id}`, "coupon", "coupon_expired");
    const used = { ...coupon, times_redeemed: coupon.times_redeemed + 1 };
    const saved = account.save("coupons", { ...used, valid: isRedeemable(account.now, used) });
    return grant(account, saved, { ...owner, promotion_code });
  });
}

export function discountFields(discounts: Discount[]): { discounts: string[]; discount: Discount | null } {
  return { discounts: discounts.map(({ id }) => id), discount: discounts[0] ?? null };
}

/** The fields that replace the owner's discounts, or none if the parameters say nothing of them. */
export function discountsFrom(
  account: Account,
  params: p.Parsed<typeof DISCOUNTING>,
  owner: Owner,
  currency: string,
): object {
  refuseTogether(params, "coupon", "promotion_code", "discounts");
  const { coupon, promotion_code, discounts } = params;
  if ([coupon, promotion_code, discounts].every((given) => given === undefined)) return {};
  const granted = (discounts ?? (coupon || promotion_code ? [{ coupon, promotion_code }] : [])).map((one: Wanted) =>
    one.discount ? account.find("_discounts", one.discount, "discounts") : redeem(account, one, owner),
  );
  if (granted.some((one) => one.coupon.amount_off && one.coupon.currency !== currency)) {
    throw invalid(`The coupon's currency must be ${currency}.`, "discounts");
  }
  return discountFields(granted);
}

export function appliesTo({ applies_to }: Coupon, price: Price | null): boolean {
  return applies_to?.products.includes(price?.product ?? "") ?? true;
}

export function reduction({ amount_off, percent_off }: Coupon, amount: number): number {
  return Math.max(0, Math.min(amount, amount_off ?? Math.round((amount * (percent_off ?? 0)) / 100)));
}
