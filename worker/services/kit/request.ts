import type { Context } from "hono";
import type { ServiceEnv } from "./service.ts";

export type ServiceRequest = Context<ServiceEnv>;

export function bodyText(c: ServiceRequest): string {
  return new TextDecoder().decode(c.env.body);
}

/** The fields of a URL-encoded or multipart body, in order. A file gives its text. */
export async function formFields(c: ServiceRequest): Promise<[name: string, value: string][]> {
  const type = c.req.header("content-type") ?? "";
  if (!type.startsWith("multipart/")) return [...new URLSearchParams(bodyText(c))];
  const form = await new Response(c.env.body, { headers: { "content-type": type } }).formData();
  return Promise.all(
    [...form].map(async ([name, value]) => [name, typeof value === "string" ? value : await value.text()]),
  );
}

/** A bearer token, or both halves of basic credentials. */
export function credentialsOf(c: ServiceRequest): string[] {
  const [scheme = "", value = ""] = (c.req.header("authorization") ?? "").split(/\s+/);
  return scheme.toLowerCase() === "basic" ? Buffer.from(value, "base64").toString().split(":") : [value];
}
