import { createRemoteJWKSet, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import { type JwtSettings, whyNoJwt } from "../../core/schema/access-settings.ts";
import type { Caller } from "../../core/schema/api/access.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";

const PUBLIC_KEY_ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
  "EdDSA",
];
const CLOCK_TOLERANCE_SECONDS = 30;

/** Each keeps its keys for a while, and fetches them again when a token names a new one. */
const keySets = new Map<string, JWTVerifyGetKey>();

function keySetAt(url: string): JWTVerifyGetKey {
  const keySet = keySets.get(url) ?? createRemoteJWKSet(new URL(url));
  keySets.set(url, keySet);
  return keySet;
}

const listOf = (text = ""): string[] => text.split(/[,\n]/).flatMap((entry) => entry.trim() || []);
const textOf = (claim: unknown): string | undefined => (typeof claim === "string" && claim ? claim : undefined);

export function looksLikeJwt(token: string): boolean {
  return /^eyJ[\w-]+\.[\w-]+\.[\w-]*$/.test(token);
}

async function verify(settings: JwtSettings, token: string): Promise<JWTPayload> {
  const { SOUNDSTAGE_JWT_SECRET: secret, SOUNDSTAGE_JWKS_URL: url = "" } = settings;
  const reason = whyNoJwt(settings);
  if (reason) throw new Error(reason);
  const keyFor: JWTVerifyGetKey = (header, jws) =>
    header.alg === "HS256" ? new TextEncoder().encode(secret) : keySetAt(url)(header, jws);
  const { payload } = await jwtVerify(token, keyFor, {
    algorithms: [...(secret ? ["HS256"] : []), ...(url ? PUBLIC_KEY_ALGORITHMS : [])],
    issuer: listOf(settings.SOUNDSTAGE_JWT_ISSUER),
    audience: listOf(settings.SOUNDSTAGE_JWT_AUDIENCE),
    requiredClaims: ["exp"],
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  });
  return payload;
}

/** Throws `unauthorized` for a token that is not sound, and `forbidden` for a user who is not on the allowlist. */
export async function callerOfJwt(settings: JwtSettings, token: string): Promise<Caller> {
  const claims = await verify(settings, token).catch((error) => {
    throw new SoundstageError("unauthorized", `The token was refused: ${messageOf(error)}.`);
  });
  const email = String(claims.email_verified) === "false" ? undefined : textOf(claims.email)?.toLowerCase();
  // A Cloudflare Access service token has an empty subject, and its client id as common_name.
  const subject = textOf(claims.sub) ?? textOf(claims.common_name);
  const name = email ?? subject ?? "unnamed";
  const admits = (entry: string): boolean =>
    /^\*?@/.test(entry)
      ? !!email?.endsWith(entry.replace("*", "").toLowerCase())
      : entry.toLowerCase() === email || entry === subject;
  const { SOUNDSTAGE_ALLOWED_USERS: allowed } = settings;
  if (!allowed || listOf(allowed).some(admits)) return { name, access: "full", via: "jwt" };
  throw new SoundstageError("forbidden", `${name} is not in SOUNDSTAGE_ALLOWED_USERS.`);
}
