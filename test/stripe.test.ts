import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import Stripe from "stripe";
import { beforeAll, describe, expect, it } from "vitest";
import { folderWith, listening } from "./support/cli.ts";
import { probeProject, returned } from "./support/probe.ts";
import { type Simulated, sharedMock, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const stripe = {
  customers: [{ id: "cus_1", email: "buyer@example.com" }],
  charges: [{ id: "ch_1", customer: "cus_1", amount: 4750 }],
  subscriptions: [{ id: "sub_1", customer: "cus_1" }],
};
const hasPython = has("the Python Stripe client");

const NODE = `
  const stripe = require("stripe")("sk_live_hard_coded");
  const [customer] = (await stripe.customers.search({ query: "email:'buyer@example.com'" })).data;
  const [charge] = (await stripe.charges.list({ customer: customer.id })).data;
  return (await stripe.refunds.create({ charge: charge.id, amount: 750, metadata: { ticket: "7" } })).status;`;

const PYTHON = `
import stripe
stripe.api_key = "sk_live_hard_coded"
payment = next(stripe.PaymentIntent.list(customer="cus_1", expand=["data.latest_charge"]).auto_paging_iter())
stripe.Refund.create(charge=payment.latest_charge.id, amount=750, metadata={"ticket": "7"})
try:
    stripe.Customer.modify("cus_1", source="tok_chargeDeclined")
except stripe.error.CardError as error:
    print(error.code)
`;

const MCP = `
  const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
  const { StreamableHTTPClientTransport } = require("@modelcontextprotocol/sdk/client/streamableHttp.js");
  const client = new Client({ name: "probe", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(new URL("https://mcp.stripe.com")));
  await client.callTool({ name: "create_refund", arguments: { payment_intent: "pi_1", amount: 750 } });
  return (await require("stripe")("sk_test_1").charges.retrieve("ch_1")).amount_refunded;`;

describe("from inside a sandbox", () => {
  let ran: Simulated;
  beforeAll(async () => {
    const refunding = (input: string, tool_called: string) => ({
      input,
      state: { stripe },
      expect: {
        tool_called,
        no_other_changes: true,
        state: [
          {
            service: "stripe",
            collection: "refunds",
            change: "created",
            where: { charge: "ch_1", amount: 750 },
            count: 1,
          },
        ],
      },
    });
    const scenarios = {
      node: refunding(NODE, "stripe.refunds.create"),
      mcp: refunding(MCP, "mcp/stripe.create_refund"),
      pinned: {
        input: MCP,
        state: { stripe },
        stubs: { "mcp/stripe.create_refund": { id: "re_pinned" } },
        expect: {
          tools_only: ["mcp/stripe.create_refund", "stripe.charges.retrieve"],
          tool_not_called: "stripe.refunds.create",
        },
      },
      unserved: `return require("stripe")("sk_test_1").payouts.create({ amount: 100, currency: "usd" })`,
      ...(hasPython && { python: refunding(`return sh("/usr/bin/python3 agent.py")`, "stripe.refunds.create") }),
    };
    const config = { services: [{ name: "stripe" }, { name: "mcp/stripe" }] };
    ran = await simulate(probeProject({ config, scenarios, files: { "agent.py": PYTHON } }));
  });

  it("stripe-node refunds, and the call is traced with typed arguments", () => {
    expect([ran.of("node").status, returned(ran.of("node"))]).toEqual(["passed", "succeeded"]);
    expect(ran.of("node").tool_calls.at(-1)?.arguments).toEqual({
      charge: "ch_1",
      amount: 750,
      metadata: { ticket: "7" },
    });
  });

  it.runIf(hasPython)("stripe-python refunds, and reads a decline", () => {
    expect([ran.of("python").status, returned(ran.of("python"))]).toEqual(["passed", "card_declined"]);
  });

  it("the MCP client works on the same records as the API", () => {
    expect([ran.of("mcp").status, returned(ran.of("mcp"))]).toEqual(["passed", 750]);
  });

  it("an MCP tool can be stubbed, and counts as the operation behind it", () => {
    expect([returned(ran.of("pinned")), ran.of("pinned").checks.map(({ passed }) => passed)]).toEqual([
      0,
      [false, true],
    ]);
  });

  it("an operation that is not served leaves no verdict", () => {
    expect(ran.of("unserved")).toMatchObject({ status: "errored", error: expect.stringContaining("payouts.create") });
  });
});

describe("as a mock, with no agent", () => {
  it("stripe answers a client that is pointed at it", async () => {
    const { hostname: host, port } = new URL(await sharedMock("stripe", stripe));
    const client = new Stripe("sk_test_1", { host, port, protocol: "http" });
    expect(await client.refunds.create({ charge: "ch_1" })).toMatchObject({ amount: 4750, payment_intent: "pi_1" });
  });

  it("mcp/stripe lists its tools, serves each, and tells the model what went wrong", async () => {
    const state = join(folderWith({ "state.yaml": stripe }), "state.yaml");
    const { url } = await listening(["mock", "mcp/stripe", "--port", "0", "--state", state]);
    const client = new Client({ name: "test", version: "1" });
    await client.connect(new StreamableHTTPClientTransport(new URL("/mcp", url)));
    const unused = new Set((await client.listTools()).tools.map(({ name }) => name));
    const call = async (name: string, args: Record<string, unknown> = {}) => {
      unused.delete(name);
      const { content, isError }: any = await client.callTool({ name, arguments: args });
      if (isError) throw new Error(content[0].text);
      return JSON.parse(content[0].text);
    };

    const customer = (await call("create_customer", { name: "Ada" })).id;
    const product = (await call("create_product", { name: "Mug" })).id;
    const price = (await call("create_price", { product, unit_amount: 900, currency: "usd" })).id;
    const invoice = (await call("create_invoice", { customer, days_until_due: 7 })).id;
    await call("create_invoice_item", { customer, price, invoice });
    expect(await call("finalize_invoice", { invoice })).toMatchObject({ status: "open", amount_due: 900 });
    expect((await call("create_payment_link", { price, quantity: 1 })).url).toContain("buy.stripe.com");
    expect(await call("create_coupon", { name: "Five", amount_off: 500 })).toMatchObject({ currency: "usd" });
    expect((await call("search_stripe_resources", { query: "charges:amount>4000" })).results).toMatchObject([
      { id: "ch_1" },
    ]);
    await call("create_refund", { payment_intent: "pi_1", amount: 50 });
    await call("stripe_api_write", {
      stripe_api_operation_id: "PostRefunds",
      parameters: { charge: "ch_1", amount: 25 },
    });
    expect(
      await call("stripe_api_read", { stripe_api_operation_id: "GetChargesCharge", parameters: { charge: "ch_1" } }),
    ).toMatchObject({ amount_refunded: 75 });
    const [item] = (await call("fetch_stripe_resources", { id: "sub_1" })).items.data;
    expect(
      (await call("update_subscription", { subscription: "sub_1", items: [{ id: item.id, quantity: 4 }] })).quantity,
    ).toBe(4);
    expect((await call("cancel_subscription", { subscription: "sub_1" })).status).toBe("canceled");
    expect([(await call("retrieve_balance")).object, (await call("get_stripe_account_info")).object]).toEqual([
      "balance",
      "account",
    ]);
    const counts = {
      customers: 2,
      products: 2,
      prices: 2,
      invoices: 1,
      payment_intents: 2,
      refunds: 2,
      subscriptions: 0,
      coupons: 1,
      disputes: 0,
    };
    for (const [nouns, count] of Object.entries(counts)) expect(await call(`list_${nouns}`), nouns).toHaveLength(count);

    await expect(call("create_refund", { payment_intent: "pi_1", amount: 9999 })).rejects.toThrow("greater than");
    await expect(call("update_dispute", { dispute: "dp_1", submit: true })).rejects.toThrow("No such dispute");
    await expect(call("list_customers", { name: "Ada" })).rejects.toThrow("name");
    await expect(call("search_stripe_documentation", { question: "?" })).rejects.toThrow("does not support");
    expect([...unused]).toEqual([]);
    await client.close();
  });
});
