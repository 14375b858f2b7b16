import { Unsupported } from "../../kit/errors.ts";
import ENDPOINTS from "../endpoints.json" with { type: "json" };
import { invalid, missingParam } from "../errors.ts";
import type { ApiCall } from "./tools.ts";

/** What Stripe's OpenAPI document calls the id after these steps, where that is not the step in the singular. */
const ID_NAMES: Record<string, string> = {
  balance_transactions: "id",
  events: "id",
  payment_intents: "intent",
  products: "id",
  sources: "id",
  subscription_items: "item",
  subscriptions: "subscription_exposed_id",
};

const pascal = (words: string): string => words.replace(/(?:^|_)(.)/g, (_all, first: string) => first.toUpperCase());

/** The call for an OpenAPI operation id, which spells out the method and path: `PostInvoicesInvoiceFinalize`. */
export function genericCall(operationId: string, parameters: Record<string, unknown>, writes: boolean): ApiCall {
  if (operationId.startsWith("Get") === writes)
    throw invalid(`${operationId} is for stripe_api_${writes ? "read" : "write"}.`);
  for (const [operation, endpoint] of Object.entries(ENDPOINTS)) {
    const [method = "", path = ""] = endpoint.split(" ");
    const steps = path.split("/").slice(2);
    const singular = (at: number): string => steps[at - 1]?.replace(/s$/, "") ?? "";
    const named = steps.map((step, at) => (step[0] === ":" ? (ID_NAMES[steps[at - 1] ?? ""] ?? singular(at)) : step));
    if (!path.startsWith("/v1/") || pascal([method.toLowerCase(), ...named].join("_")) !== operationId) continue;
    const params = { ...parameters };
    const ids: Record<string, string> = {};
    for (const [at, step] of steps.entries()) {
      if (step[0] !== ":") continue;
      const name = [named[at] ?? "", singular(at), "id"].find((one) => one in params);
      if (!name) throw missingParam(named[at] ?? "id");
      ids[step.slice(1)] = String(params[name]);
      delete params[name];
    }
    return { operation, ids, params };
  }
  throw new Unsupported(`the operation ${operationId}`);
}
