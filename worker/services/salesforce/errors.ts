import { nearest } from "../../../core/schema/suggest.ts";
import { ServiceError, Unsupported } from "../kit/errors.ts";

export class SalesforceError extends ServiceError {
  readonly code: string;
  readonly fields?: string[];

  constructor(code: string, message: string, { fields, status = 400 }: { fields?: string[]; status?: number } = {}) {
    super(status, message);
    this.code = code;
    this.fields = fields;
  }

  toBody(): object[] {
    return [{ message: this.message, errorCode: this.code, fields: this.fields }];
  }

  /** Formats the error as one record's entry in the reply to a request for several. */
  toEntry(): object {
    return { statusCode: this.code, message: this.message, fields: this.fields ?? [] };
  }
}

export const notFound = (message = "The requested resource does not exist"): SalesforceError =>
  new SalesforceError("NOT_FOUND", message, { status: 404 });

export const malformedQuery = (message: string): SalesforceError => new SalesforceError("MALFORMED_QUERY", message);

export const badJson = (message: string): SalesforceError => new SalesforceError("JSON_PARSER_ERROR", message);

/** Returns a `SalesforceError` instead of throwing it, for requests that continue after an error. */
export function attempt<Result>(work: () => Result): Result | SalesforceError {
  try {
    return work();
  } catch (error) {
    if (error instanceof SalesforceError) return error;
    throw error;
  }
}

/** A custom or misspelt name is the agent's mistake. Any other may be a standard one that the fake lacks. */
export function unknownName(name: string, known: string[], what: string, rejection: SalesforceError): Error {
  return /__[cr]$/i.test(name) || nearest(name, known) ? rejection : new Unsupported(what);
}
