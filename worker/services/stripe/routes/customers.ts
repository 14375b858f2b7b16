import type { Account } from "../account.ts";
import { adjustBalance, newCustomer } from "../billing/customers.ts";
import { redeem } from "../billing/discounts.ts";
import { endSubscription } from "../billing/subscriptions.ts";
import type { Customer, Entity } from "../entities.ts";
import { invalid, noSuch } from "../errors.ts";
import { merged } from "../merge.ts";
import { type Operations, operation } from "../operation.ts";
import { inRange, listing, PAGING, page } from "../paging.ts";
import * as p from "../params.ts";
import { attach, detach, methodFor, requireAttached, sourceFor } from "../payments/methods.ts";
import { searching } from "../search.ts";

export const customFields = p.clearable(p.listOf(p.fields({ name: p.required(p.text), value: p.required(p.text) })));

const details = {
  address: p.clearable(p.address),
  balance: p.integer,
  business_name: p.note,
  coupon: p.note,
  description: p.note,
  email: p.clearable(p.email),
  individual_name: p.note,
  invoice_prefix: p.text,
  invoice_settings: p.fields(
    { custom_fields: customFields, default_payment_method: p.note, footer: p.note },
    "rendering_options",
  ),
  metadata: p.metadata,
  name: p.note,
  next_invoice_sequence: p.positive,
  phone: p.clearable(p.textUpTo(20)),
  preferred_locales: p.clearable(p.listOf(p.text)),
  promotion_code: p.note,
  shipping: p.shipping,
  source: p.text,
  tax_exempt: p.oneOf("exempt", "none", "reverse"),
};
const UNSERVED = "cash_balance tax validate";

/** Gives the customer with these changes, without saving it. The changes' side effects are saved. */
function withChanges(account: Account, before: Customer, params: p.Parsed<typeof details>): Customer {
  const { source, coupon, promotion_code, ...changes } = params;
  const customer = merged(before, changes);
  const { id } = customer;
  requireAttached(
    account,
    changes.invoice_settings?.default_payment_method,
    id,
    "invoice_settings[default_payment_method]",
  );
  return account.asBookkeeping(() => {
    if (source) {
      customer.default_source = attach(account, sourceFor(account, source), id).id;
      if (before.default_source) account.update("payment_methods", before.default_source, { customer: null });
    }
    if (coupon === null) customer.discount = null;
    if (coupon || promotion_code) customer.discount = redeem(account, { coupon, promotion_code }, { customer: id });
    if (customer.balance !== before.balance) {
      customer.currency ??= "usd";
      const { balance: ending_balance, currency } = customer;
      const entry = { customer: id, amount: ending_balance - before.balance, currency, ending_balance };
      account.save("customer_balance_transactions", account.make("customer_balance_transactions", entry));
    }
    return customer;
  });
}

function entryOf(account: Account, customer: string, id: string): Entity {
  const entry = account.find("customer_balance_transactions", id);
  if (entry.customer !== customer) throw noSuch(entry.object, id);
  return entry;
}

export const customers: Operations = {
  "customers.create": operation(
    { ...details, payment_method: p.text },
    `${UNSERVED} tax_id_data test_clock`,
    (account, { payment_method, ...params }) => {
      const blank = newCustomer(account, {});
      if (payment_method) {
        const { id } = account.asBookkeeping(() =>
          attach(account, methodFor(account, payment_method, "payment_method"), blank.id),
        );
        // Each use of a name such as pm_card_visa makes a new card, but within this call it means one.
        if (params.invoice_settings?.default_payment_method === payment_method) {
          params.invoice_settings = { ...params.invoice_settings, default_payment_method: id };
        }
      }
      return account.save("customers", withChanges(account, blank, params), "customer.created");
    },
  ),
  "customers.retrieve": operation({}, "", (account, _params, id) =>
    account.tombstones("customers").get(id) ? { id, object: "customer", deleted: true } : account.find("customers", id),
  ),
  "customers.update": operation({ ...details, default_source: p.text }, UNSERVED, (account, params, id) => {
    const customer = account.find("customers", id);
    requireAttached(account, params.default_source, id, "default_source");
    return account.save("customers", withChanges(account, customer, params), "customer.updated");
  }),
  "customers.del": operation({}, "", (account, _params, id) => {
    account.find("customers", id);
    account.asBookkeeping(() => {
      for (const one of account.all("subscriptions"))
        if (one.customer === id && !one.ended_at) endSubscription(account, one);
      for (const method of account.all("payment_methods")) if (method.customer === id) detach(account, method);
    });
    return account.remove("customers", id, "customer.deleted");
  }),
  "customers.list": listing("customers", { created: p.range, email: p.text }, "test_clock"),
  "customers.search": searching("customers", { token: "", string: "email name phone", numeric: "created" }),
  "customers.deleteDiscount": operation({}, "", (account, _params, id) => {
    const { discount } = account.find("customers", id);
    if (!discount) throw noSuch("discount on the customer", id);
    account.update("customers", id, { discount: null }, "customer.updated");
    account.emit("customer.discount.deleted", discount);
    return { ...discount, deleted: true };
  }),

  "customers.createBalanceTransaction": operation(
    { amount: p.required(p.integer), currency: p.required(p.currency), description: p.note, metadata: p.metadata },
    "",
    (account, params, id) => {
      if (params.amount === 0) throw invalid("The amount must not be zero.", "amount");
      return adjustBalance(account, id, params);
    },
  ),
  "customers.listBalanceTransactions": operation(
    { ...PAGING, invoice: p.text, created: p.range },
    "",
    (account, params, id) => {
      account.find("customers", id);
      const kind = "customer_balance_transactions";
      const keep = ({ customer, invoice, created }: Entity): boolean =>
        customer === id && invoice === (params.invoice ?? invoice) && inRange(created, params.created ?? {});
      return page(account, kind, params, account.all(kind), keep);
    },
  ),
  "customers.retrieveBalanceTransaction": operation({}, "", (account, _params, id, customer) =>
    entryOf(account, customer, id),
  ),
  "customers.updateBalanceTransaction": operation(
    { description: p.note, metadata: p.metadata },
    "",
    (account, params, id, customer) =>
      account.update("customer_balance_transactions", entryOf(account, customer, id).id, params),
  ),
};
