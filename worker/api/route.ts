import { OpenAPIHono } from "@hono/zod-openapi";
import type { Context } from "hono";
import { z } from "zod";
import type { Caller } from "../../core/schema/api/access.ts";
import { ErrorReply, SoundstageError } from "../../core/schema/error.ts";
import type { Env } from "../env.ts";

export type ApiEnv = { Bindings: Env; Variables: { caller: Caller } };

export function originOf({ req }: Context): string {
  return new URL(req.url).origin;
}

export function invalid(error: z.ZodError): SoundstageError {
  const problems = error.issues.map(({ path, message }) => ({
    severity: "error" as const,
    field: z.core.toDotPath(path),
    message,
  }));
  return new SoundstageError("invalid", "The request is not valid.", problems);
}

/** A group of routes whose bad requests become the one error shape. */
export function routes(): OpenAPIHono<ApiEnv> {
  return new OpenAPIHono<ApiEnv>({
    defaultHook(result) {
      if (!result.success) throw invalid(result.error);
    },
  });
}

export function json<Schema extends z.ZodType>(schema: Schema, description: string) {
  return { description, required: true, content: { "application/json": { schema } } };
}

export function answers<Schema extends z.ZodType>(schema: Schema, description: string) {
  return { description, content: { "application/json": { schema } } };
}

export const errors = { default: answers(ErrorReply, "An error") };

export const deleted = { 204: { description: "Deleted" }, ...errors };

export const ById = z.object({ id: z.string() });

export function fileBody(description: string) {
  return {
    description,
    content: { "application/octet-stream": { schema: { type: "string", format: "binary" } as const } },
  };
}
