import { z } from "zod";

/** A mistake in a user's file, placed as exactly as it can be. */
export const Problem = z.object({
  severity: z.enum(["error", "warning"]),
  message: z.string(),
  file: z.string().optional(),
  line: z.number().int().optional(),
  field: z.string().optional(),
});
export type Problem = z.infer<typeof Problem>;

/** `soundstage.yaml:12: agent.port: expected a number` */
export function describeProblem({ file, line, field, message }: Problem): string {
  const place = file && line ? `${file}:${line}` : file;
  return [place, field, message].filter(Boolean).join(": ");
}

export const ERROR_STATUS = {
  invalid: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  unsupported: 422,
  rate_limited: 429,
  internal: 500,
  unavailable: 503,
} as const;
export type ErrorCode = keyof typeof ERROR_STATUS;

/** The one error type. Its message says what is wrong, where, and what to do. */
export class SoundstageError extends Error {
  readonly code: ErrorCode;
  readonly problems: Problem[];

  constructor(code: ErrorCode, message: string, problems: Problem[] = []) {
    super(message);
    this.code = code;
    this.problems = problems;
  }
}

/** How every error leaves the API. */
export const ErrorReply = z.object({
  error: z.object({
    code: z.enum(Object.keys(ERROR_STATUS) as ErrorCode[]),
    message: z.string(),
    problems: z.array(Problem).optional(),
  }),
});
export type ErrorReply = z.infer<typeof ErrorReply>;

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
