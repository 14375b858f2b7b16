import { ServiceError } from "../errors.ts";

/** An error in the format that Google's APIs share. */
export class GoogleError extends ServiceError {
  readonly reason: string;
  /** This is the path of the body's field that caused the error. */
  readonly path: PropertyKey[];

  constructor(status: number, reason: string, message: string, path: PropertyKey[] = []) {
    super(status, message);
    this.reason = reason;
    this.path = path;
  }

  toResponse(): Response {
    const { status, reason, message } = this;
    const domain =
      reason === "rateLimitExceeded"
        ? "usageLimits"
        : /^(timeRange|forbiddenFor|requiredAccess)/.test(reason)
          ? "calendar"
          : "global";
    return Response.json({ error: { errors: [{ domain, reason, message }], code: status, message } }, { status });
  }
}
