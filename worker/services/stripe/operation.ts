import type { Account } from "./account.ts";
import type { Kind } from "./entities.ts";
import { fields, listOf, type Param, type Parsed, type Shape, text } from "./params.ts";

/** `id` is the path's last id, and `parent` the one before it. */
type Run<Params> = (account: Account, params: Params, id: string, parent: string) => object;

export interface Operation {
  /** Lists the parameters that the operation serves. */
  parameters: string[];
  read: Param<Record<string, unknown>>;
  run: Run<Record<string, unknown>>;
}

/** By the Node SDK's name. Their methods and paths are in endpoints.json. */
export type Operations = Record<string, Operation>;

const expand = listOf(text);

/** `unserved` names the parameters that Stripe takes and the fake does not. */
export function operation<Of extends Shape>(shape: Of, unserved: string, run: Run<Parsed<Of>>): Operation {
  return { parameters: Object.keys(shape), read: fields({ ...shape, expand }, unserved), run: run as Operation["run"] };
}

export function retrieval(kind: Kind, unserved = ""): Operation {
  return operation({}, unserved, (account, _params, id) => account.find(kind, id));
}

/** An update that sets its parameters and has no rules. */
export function plainUpdate(kind: Kind, event: string, shape: Shape, unserved = ""): Operation {
  return operation(shape, unserved, (account, params, id) => account.update(kind, id, params, event));
}
