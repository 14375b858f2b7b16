import type { Account } from "../account.ts";
import type { PaymentMethod } from "../entities.ts";
import { invalid, missingParam, noSuch } from "../errors.ts";
import { type Operations, operation } from "../operation.ts";
import { PAGING, page } from "../paging.ts";
import * as p from "../params.ts";
import { checkExpiry, typedCard } from "../payments/cards.ts";
import { asCard, attach, cardOfToken, detach, methodFor, sourceFor, sourcesOf } from "../payments/methods.ts";

const OTHER_TYPES = `acss_debit affirm afterpay_clearpay alipay alma amazon_pay au_becs_debit bacs_debit bancontact billie
  bizum blik boleto cashapp crypto custom customer_balance eps fpx giropay grabpay ideal interac_present kakao_pay klarna
  konbini kr_card link mb_way mobilepay multibanco naver_pay nz_bank_account oxxo p24 pay_by_bank payco paynow paypal
  paypay payto pix promptpay revolut_pay samsung_pay satispay scalapay sepa_debit sequra sofort sunbit swish twint upi
  us_bank_account wechat_pay zip`;

export const methodType = p.oneOf("card", "card_present", ...OTHER_TYPES.split(/\s+/));
const allow_redisplay = p.oneOf("always", "limited", "unspecified");
const expiry = { exp_month: p.integer, exp_year: p.integer };
const typed = { ...expiry, number: p.text, cvc: p.text };
const details = {
  allow_redisplay,
  billing_details: p.fields({
    address: p.address,
    email: p.clearable(p.email),
    name: p.note,
    phone: p.note,
    tax_id: p.note,
  }),
  metadata: p.metadata,
};
const creation = {
  ...details,
  type: p.servedOnly(methodType, "card"),
  card: p.fields({ ...typed, token: p.text }, "networks"),
};
export const methodData = p.fields(creation, `${OTHER_TYPES} radar_options`);

/** Only Stripe's own default for a card is served. */
export const methodOptions = p.fields(
  {
    card: p.fields(
      { request_three_d_secure: p.servedOnly(p.oneOf("any", "automatic", "challenge"), "automatic") },
      `capture_method cvc_token installments mandate_options moto network request_extended_authorization
      request_incremental_authorization request_multicapture request_overcapture require_cvc_recollection
      setup_credential_usage setup_future_usage statement_descriptor_suffix_kana statement_descriptor_suffix_kanji
      stored_credential_usage three_d_secure`,
    ),
  },
  `${OTHER_TYPES} card_present`,
);

function cardFrom(account: Account, card: p.Parsed<typeof creation>["card"]): PaymentMethod["card"] {
  if (!card) throw missingParam("card");
  const { token, number, exp_month, exp_year, cvc } = card;
  if (token) return cardOfToken(account, token, "card[token]");
  if (number && exp_month !== undefined && exp_year !== undefined)
    return typedCard(account.now, { number, exp_month, exp_year, cvc });
  throw missingParam(`card[${!number ? "number" : exp_month === undefined ? "exp_month" : "exp_year"}]`);
}

export function createMethod(account: Account, params: p.Parsed<typeof creation>): PaymentMethod {
  if (!params.type) throw missingParam("type");
  return account.save(
    "payment_methods",
    account.make("payment_methods", { ...params, card: cardFrom(account, params.card) }),
  );
}

const filters = { ...PAGING, allow_redisplay, type: methodType };

function listMethods(account: Account, params: p.Parsed<typeof filters>, customer: string | null): object {
  const { type = "card", allow_redisplay: redisplay } = params;
  const keep = (method: PaymentMethod): boolean =>
    method.customer === customer && method.type === type && (!redisplay || method.allow_redisplay === redisplay);
  return page(account, "payment_methods", params, account.all("payment_methods"), keep);
}

function methodOf(account: Account, customer: string, id: string): PaymentMethod {
  const method = account.get("payment_methods", id);
  if (method?.customer !== account.find("customers", customer).id) throw noSuch("PaymentMethod", id);
  return method;
}

export const paymentMethods: Operations = {
  "paymentMethods.create": operation(creation, `${OTHER_TYPES} customer payment_method radar_options`, createMethod),
  "paymentMethods.retrieve": operation({}, "", (account, _params, id) => methodFor(account, id)),
  "paymentMethods.update": operation(
    { ...details, card: p.fields(expiry, "networks") },
    "us_bank_account",
    (account, params, id) => {
      const { customer, card } = methodFor(account, id);
      if (!customer) throw invalid("You must save this PaymentMethod to a customer before you can update it.");
      if (params.card) checkExpiry(account.now, { ...card, ...params.card });
      return account.update("payment_methods", id, params, "payment_method.updated");
    },
  ),
  "paymentMethods.list": operation({ ...filters, customer: p.text }, "customer_account", (account, params) =>
    listMethods(account, params, params.customer ? account.find("customers", params.customer, "customer").id : null),
  ),
  "paymentMethods.attach": operation({ customer: p.text }, "customer_account", (account, { customer }, id) => {
    if (!customer) throw missingParam("customer");
    return attach(account, methodFor(account, id), account.find("customers", customer, "customer").id);
  }),
  "paymentMethods.detach": operation({}, "", (account, _params, id) => detach(account, methodFor(account, id))),

  "customers.listPaymentMethods": operation(filters, "", (account, params, id) =>
    listMethods(account, params, account.find("customers", id).id),
  ),
  "customers.retrievePaymentMethod": operation({}, "", (account, _params, id, customer) =>
    methodOf(account, customer, id),
  ),
  "customers.createSource": operation(
    { source: p.required(p.text), metadata: p.metadata },
    "validate",
    (account, params, id) => {
      const { default_source } = account.find("customers", id);
      const method = attach(account, sourceFor(account, params.source, { metadata: params.metadata }), id);
      account.asBookkeeping(() =>
        account.update("customers", id, { default_source: default_source ?? method.id }, "customer.updated"),
      );
      return asCard(method);
    },
  ),
  "customers.listSources": operation({ ...PAGING, object: p.text }, "", (account, params, id) => {
    const cards = sourcesOf(account, account.find("customers", id).id).map(asCard);
    return page(account, "payment_methods", params, cards, ({ object }) => object === (params.object ?? "card"));
  }),
  "customers.retrieveSource": operation({}, "", (account, _params, id, customer) =>
    asCard(methodOf(account, customer, id)),
  ),
  "customers.deleteSource": operation({}, "", (account, _params, id, customer) => {
    detach(account, methodOf(account, customer, id));
    return { id, object: "card", deleted: true };
  }),

  "tokens.create": operation(
    {
      card: p.fields(
        typed,
        "address_city address_country address_line1 address_line2 address_state address_zip currency name networks",
      ),
    },
    "account bank_account customer cvc_update person pii",
    (account, { card }) => account.save("_tokens", account.make("_tokens", { card: cardFrom(account, card) })),
  ),
};
