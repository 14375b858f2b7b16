import type { ErrorHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import { ERROR_STATUS, type ErrorReply, messageOf, SoundstageError } from "../../core/schema/error.ts";

/** The one place where an error becomes a response. */
export const answerError: ErrorHandler = (thrown, c) => {
  let error = new SoundstageError("internal", `Soundstage failed: ${messageOf(thrown)}`);
  if (thrown instanceof SoundstageError) error = thrown;
  else if (thrown instanceof HTTPException && thrown.status < 500)
    error = new SoundstageError("invalid", thrown.message);
  else console.error(thrown);
  const { code, message, problems } = error;
  return c.json(
    { error: { code, message, ...(problems.length > 0 && { problems }) } } satisfies ErrorReply,
    ERROR_STATUS[code],
  );
};
