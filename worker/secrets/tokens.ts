import { createHash, createHmac, randomBytes, timingSafeEqual } from "node:crypto";

export function newToken(prefix: string): string {
  return `${prefix}_${randomBytes(24).toString("hex")}`;
}

/** Enough for our own tokens, which are too random to be found from their hash. */
export function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export function hmacOf(secret: string, text: string): string {
  return createHmac("sha256", secret).update(text).digest("hex");
}

/** Compares in constant time. Nothing equals a secret that is not set. */
export function isSame(given: string | undefined, secret: string | undefined): boolean {
  return given !== undefined && !!secret && timingSafeEqual(Buffer.from(hashOf(given)), Buffer.from(hashOf(secret)));
}

export function bearerOf(headers: Headers): string | undefined {
  return /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
}
