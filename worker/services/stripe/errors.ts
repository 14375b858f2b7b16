import { ServiceError } from "../kit/errors.ts";
/** What Stripe itself would answer. An operation that returns one, and does not throw it, keeps its writes. */
export class StripeError extends ServiceError {
  readonly details: Record<string, unknown>;

  constructor(status: number, message: string, details: Record<string, unknown> = {}) {
    super(status, message);
    this.details = details;
  }

  toBody(): { error: Record<string, unknown> } {
    const { code } = this.details;
    const doc_url = code ? `https://stripe.com/docs/error-codes/${String(code).replaceAll("_", "-")}` : undefined;
    return { error: { type: "invalid_request_error", message: this.message, doc_url, ...this.details } };
  }
}

export function invalid(message: string, param?: string, code?: string): StripeError {
  return new StripeError(400, message, { param, code });
}

export function missingParam(param: string): StripeError {
  return invalid(`Missing required param: ${param}.`, param, "parameter_missing");
}

/** An id in the path gives 404, and one in the parameter `param` gives 400. */
export function noSuch(noun: string, id: string, param?: string): StripeError {
  const details = { code: "resource_missing", param: param ?? "id" };
  return new StripeError(param ? 400 : 404, `No such ${noun}: '${id}'`, details);
}

export function refuseTogether(params: Record<string, unknown>, ...names: string[]): void {
  const given = names.filter((name) => params[name] !== undefined);
  if (given.length < 2) return;
  const message = `You may only specify one of these parameters: ${given.join(", ")}.`;
  throw invalid(message, given[0], "parameters_exclusive");
}
