import { Unsupported } from "../kit/errors.ts";
import type { ServiceContext } from "../kit/service.ts";
import { Account, type ApiRequest } from "./account.ts";
import { StripeError } from "./errors.ts";
import { present } from "./present.ts";
import type { Route } from "./router.ts";
import { OPERATIONS } from "./routes/index.ts";

export interface Outcome {
  status: number;
  body: Record<string, unknown>;
}

export interface Prepared {
  /** The path's ids and the parameters, typed as far as they are valid. */
  args: Record<string, unknown>;
  /** Throws if the parameters are bad or it is not served. Any later rejection is its outcome. */
  perform(context: ServiceContext, request: ApiRequest): Outcome;
}

/** One API call, whether it came by REST or by MCP. */
export function prepare({ name, ids, params: inPath }: Route, sent: object): Prepared {
  const given: Record<string, unknown> = { ...sent, ...inPath };
  const operation = OPERATIONS[name];
  const problems: Error[] = [];
  const args = operation?.read(given, "", problems) ?? given;
  return {
    args: { ...args, ...ids },
    perform(context, request) {
      if (!operation) throw new Unsupported(`the operation ${name}`);
      // An error that Stripe would give is the agent's mistake, so it wins over any unsupported parameter.
      const problem = problems.find((one) => one instanceof StripeError) ?? problems[0];
      if (problem) throw problem;
      const { expand, ...params } = args;
      const [id = "", parent = ""] = Object.values(ids).reverse();
      const account = new Account(context, request);
      const rejection = (error: StripeError): Outcome => ({
        status: error.status,
        body: present(account, error.toBody(), request.version),
      });
      try {
        const outcome = context.store.atomically((): Outcome => {
          const result = operation.run(account, params, id, parent);
          if (result instanceof StripeError) return rejection(result);
          return { status: 200, body: present(account, result, request.version, expand as string[] | undefined) };
        });
        for (const webhook of account.outbox) context.sendWebhook(webhook);
        return outcome;
      } catch (error) {
        if (error instanceof StripeError) return rejection(error);
        throw error;
      }
    },
  };
}
