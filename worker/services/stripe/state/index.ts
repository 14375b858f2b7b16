import { SoundstageError } from "../../../../core/schema/error.ts";
import type { ServiceContext, StartingState } from "../../kit/service.ts";
import { StateMistake } from "../../kit/starting-state.ts";
import { Account } from "../account.ts";
import { API_VERSION } from "../present.ts";
import { defaultSecret } from "../webhooks.ts";
import { addCatalogue } from "./catalogue.ts";
import { addCustomers } from "./customers.ts";
import { addInvoices } from "./invoices.ts";
import { addPayments, addReversals } from "./payments.ts";
import { need, Rows } from "./rows.ts";
import { addSubscriptions } from "./subscriptions.ts";

export function setUp(context: ServiceContext, state: StartingState): void {
  const { WEBHOOK_URL } = context.config;
  if (WEBHOOK_URL && !/^https?:\/\/./.test(String(WEBHOOK_URL))) {
    throw new SoundstageError("invalid", `stripe's WEBHOOK_URL must be an http or https URL, not "${WEBHOOK_URL}".`);
  }
  const account = new Account(context);
  const rows = new Rows(account, state);
  addCatalogue(rows);
  addCustomers(rows);
  addSubscriptions(rows);
  addPayments(rows);
  addInvoices(rows);
  addReversals(rows);

  if (state.credit_notes?.length)
    throw new StateMistake(["credit_notes"], "can be checked, and cannot be starting state");
  rows.each("setup_intents", "", (row) => account.save("setup_intents", account.make("setup_intents", row)));
  rows.each("balance_transactions", "", (row, place) => {
    const net = Number(need(row.amount, [...place, "amount"])) - Number(row.fee ?? 0);
    account.save("balance_transactions", account.make("balance_transactions", { net, ...row }));
  });
  rows.each("webhook_endpoints", "", (row, place) => {
    need(row.url, [...place, "url"]);
    account.save("webhook_endpoints", account.make("webhook_endpoints", { secret: defaultSecret(account), ...row }));
  });
  rows.each("events", "", (row, place) => {
    need(row.type, [...place, "type"]);
    account.save("events", {
      ...account.make("events", { api_version: API_VERSION, ...row }),
      data: row.data ?? { object: {} },
    });
  });
}
