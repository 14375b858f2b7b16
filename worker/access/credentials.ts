import { type JwtSettings, wantsJwt, whyNoJwt } from "../../core/schema/access-settings.ts";
import type { Caller, Key } from "../../core/schema/api/access.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Storage } from "../db/database.ts";
import { isSame } from "../secrets/tokens.ts";
import { callerOfJwt, looksLikeJwt } from "./jwt.ts";
import { useKey } from "./keys.ts";

export interface Gate extends Storage, JwtSettings {
  SOUNDSTAGE_API_KEY?: string;
}

export interface Identity {
  caller: Caller;
  /** Of a stored key. */
  keyId?: string;
}

export const FIRST_KEY: Identity = { caller: { name: "SOUNDSTAGE_API_KEY", access: "full", via: "key" } };

export function identityOfKey({ id, name, access }: Key): Identity {
  return { caller: { name, access, via: "key" }, keyId: id };
}

/** A deployment with no way in is closed, not open. */
export function requireConfigured(gate: Gate): void {
  const reason = whyNoJwt(gate);
  if (gate.SOUNDSTAGE_API_KEY?.trim() || !reason) return;
  const aboutJwt = wantsJwt(gate) ? ` No JWT is accepted either, because ${reason}.` : "";
  throw new SoundstageError(
    "unauthorized",
    `No key is configured. Run \`wrangler secret put SOUNDSTAGE_API_KEY\`.${aboutJwt}`,
  );
}

/** Whose key or JWT this is. Throws if it is nobody's. */
export async function identify(gate: Gate, token: string, now: number): Promise<Identity> {
  if (isSame(token, gate.SOUNDSTAGE_API_KEY?.trim())) return FIRST_KEY;
  if (looksLikeJwt(token)) return { caller: await callerOfJwt(gate, token) };
  const key = await useKey(gate, token, now);
  if (key) return identityOfKey(key);
  throw new SoundstageError("unauthorized", "The API key is not valid, or has been revoked.");
}

/** For `catch`: takes wrong credentials for none, and lets any other error through. */
export function asNobody(error: unknown): undefined {
  if (error instanceof SoundstageError && error.code === "unauthorized") return undefined;
  throw error;
}
