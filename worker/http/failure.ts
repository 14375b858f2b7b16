import { STATUS_CODES } from "node:http";

/** An error for an API with no known format. The model providers' clients, and most others, can read its message. */
export function plainFailure(status: number, message = STATUS_CODES[status]): Response {
  const type = status === 429 ? "rate_limit_error" : status < 500 ? "invalid_request_error" : "api_error";
  return Response.json({ error: { type, code: status, message } }, { status });
}
