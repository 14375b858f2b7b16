import { invalid, missingParam, refuseTogether } from "../errors.ts";
import { type Operations, operation, plainUpdate, retrieval } from "../operation.ts";
import { listing } from "../paging.ts";
import * as p from "../params.ts";

const name = p.clearable(p.textUpTo(40));

function requireFuture(now: number, time: number | undefined, param: string): void {
  if (time !== undefined && time <= now)
    throw invalid(`The parameter \`${param}\` expects a time in the future.`, param);
}

export const coupons: Operations = {
  "coupons.create": operation(
    {
      amount_off: p.positive,
      applies_to: p.fields({ products: p.required(p.listOf(p.text)) }),
      currency: p.currency,
      duration: p.oneOf("forever", "once", "repeating"),
      duration_in_months: p.positive,
      id: p.text,
      max_redemptions: p.positive,
      metadata: p.metadata,
      name,
      percent_off: p.decimal,
      redeem_by: p.timestamp,
    },
    "currency_options",
    (account, params) => {
      const { amount_off, percent_off = 100, duration, duration_in_months } = params;
      refuseTogether(params, "amount_off", "percent_off");
      if (!amount_off && params.percent_off === undefined)
        throw invalid("Must provide percent_off or amount_off.", undefined, "parameter_missing");
      if (percent_off <= 0 || percent_off > 100)
        throw invalid("percent_off must be above 0 and at most 100.", "percent_off");
      if (amount_off && !params.currency) throw missingParam("currency");
      if ((duration === "repeating") !== (duration_in_months !== undefined)) {
        throw invalid(
          "duration_in_months is required when duration is repeating, and not allowed otherwise.",
          "duration_in_months",
        );
      }
      for (const id of params.applies_to?.products ?? []) account.find("products", id, "applies_to[products]");
      requireFuture(account.now, params.redeem_by, "redeem_by");
      if (account.get("coupons", params.id)) throw invalid("Coupon already exists.", "id", "resource_already_exists");
      return account.save("coupons", account.make("coupons", params), "coupon.created");
    },
  ),
  "coupons.retrieve": retrieval("coupons"),
  "coupons.update": plainUpdate("coupons", "coupon.updated", { metadata: p.metadata, name }, "currency_options"),
  "coupons.del": operation({}, "", (account, _params, id) => {
    for (const code of account.all("promotion_codes")) {
      if (code.promotion.coupon === id)
        account.asBookkeeping(() => account.update("promotion_codes", code.id, { active: false }));
    }
    return account.remove("coupons", id, "coupon.deleted");
  }),
  "coupons.list": listing("coupons", { created: p.range }),

  "promotionCodes.create": operation(
    {
      active: p.flag,
      code: p.text,
      coupon: p.text,
      customer: p.text,
      expires_at: p.timestamp,
      max_redemptions: p.positive,
      metadata: p.metadata,
      promotion: p.fields({ coupon: p.text, type: p.required(p.oneOf("coupon")) }),
      restrictions: p.fields(
        { first_time_transaction: p.flag, minimum_amount: p.positive, minimum_amount_currency: p.currency },
        "currency_options",
      ),
    },
    "customer_account",
    (account, params) => {
      const id = params.promotion?.coupon ?? params.coupon;
      if (!id) throw missingParam("promotion");
      const coupon = account.find("coupons", id, "promotion[coupon]");
      const { customer, code = account.context.randomId(8).toUpperCase() } = params;
      if (customer) account.find("customers", customer, "customer");
      requireFuture(account.now, params.expires_at, "expires_at");
      if (!/^[a-z0-9_-]+$/i.test(code)) throw invalid("A code can have only letters, digits and dashes.", "code");
      const rivals = account
        .all("promotion_codes")
        .filter((one) => one.active && one.code.toLowerCase() === code.toLowerCase());
      if (rivals.some((one) => !customer || !one.customer || one.customer === customer)) {
        throw invalid(`An active promotion code with \`code: ${code}\` already exists.`, "code");
      }
      const made = account.make("promotion_codes", { ...params, code, coupon, promotion: { coupon: id } });
      return account.save("promotion_codes", made, "promotion_code.created");
    },
  ),
  "promotionCodes.retrieve": retrieval("promotion_codes"),
  "promotionCodes.update": plainUpdate(
    "promotion_codes",
    "promotion_code.updated",
    { active: p.flag, metadata: p.metadata },
    "restrictions",
  ),
  "promotionCodes.list": listing(
    "promotion_codes",
    { active: p.flag, code: p.text, coupon: p.text, created: p.range, customer: p.text },
    "customer_account",
    {
      code: ({ code }, wanted) => code.toLowerCase() === wanted.toLowerCase(),
      coupon: ({ promotion }, id) => promotion.coupon === id,
    },
  ),
};
