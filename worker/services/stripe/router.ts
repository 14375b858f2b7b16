import { decodeSegment, matchPath } from "../kit/path.ts";
import ENDPOINTS from "./endpoints.json" with { type: "json" };

export interface Route {
  name: string;
  /** The path's ids in order, by their names in endpoints.json. */
  ids: Record<string, string>;
  /** Parameters that an older path carries. */
  params?: Record<string, string>;
}

/** Paths that Stripe still answers, and gives as the `url` of a charge's refunds and a customer's subscriptions. */
const OLDER: [name: string, endpoint: string][] = [
  ["refunds.list", "GET /v1/charges/:charge/refunds"],
  ["refunds.create", "POST /v1/charges/:charge/refunds"],
  ["subscriptions.list", "GET /v1/customers/:customer/subscriptions"],
];

/** Resources that older API versions have, and the SDK no longer names. */
const FORMER = ["bitcoin", "linked_accounts", "order_returns", "orders", "recipients", "skus"];

let table: { name: string; method: string; steps: string[]; isOlder: boolean }[] | undefined;

function endpoints(): NonNullable<typeof table> {
  table ??= [...Object.entries(ENDPOINTS), ...OLDER].map((entry) => {
    const [name, endpoint] = entry;
    const [method = "", path = ""] = endpoint.split(" ");
    return { name, method, steps: path.split("/"), isOlder: OLDER.includes(entry) };
  });
  return table;
}

/** `none` where Stripe surely has no such endpoint, and `unknown` where an older version or a preview may. */
export function findRoute(method: string, path: string): Route | "none" | "unknown" {
  const given = path.split("/");
  const matching = endpoints().filter(({ steps }) => matchPath(steps, given));
  const served = matching.filter((endpoint) => endpoint.method === method);
  const best =
    served.find(({ steps }) => steps.join("/") === path) ??
    served.find(({ steps }) => steps.at(-1) === given.at(-1)) ??
    served[0];
  if (best) {
    const ids = Object.entries(matchPath(best.steps, given) ?? {}).map(([name, id]) => [name, decodeSegment(id)]);
    return { name: best.name, ids: {}, [best.isOlder ? "params" : "ids"]: Object.fromEntries(ids) };
  }
  if (matching.length > 0 || path.endsWith("/")) return "none";
  const [, version, resource = ""] = given;
  const isKnown = FORMER.includes(resource) || endpoints().some(({ steps }) => steps[2] === resource);
  return version === "v2" || version === "oauth" || (version === "v1" && isKnown) ? "unknown" : "none";
}

export function pathOf({ name, ids }: Route): string {
  const steps = endpoints().find((endpoint) => endpoint.name === name)?.steps ?? [];
  return steps.map((step) => (step[0] === ":" ? ids[step.slice(1)] : step)).join("/");
}
