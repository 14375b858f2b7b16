import { and, eq, gt, lte } from "drizzle-orm";
import { database, type Storage } from "../db/database.ts";
import { sessions } from "../db/tables/access.ts";
import { timeAt } from "../db/time.ts";
import { hashOf, hmacOf, isSame, newToken } from "../secrets/tokens.ts";
import { asNobody, FIRST_KEY, type Gate, type Identity, identify, identityOfKey } from "./credentials.ts";
import { looksLikeJwt } from "./jwt.ts";
import { useKeyById } from "./keys.ts";

export const SESSION_SECONDS = 7 * 86_400;

/** Changes with SOUNDSTAGE_API_KEY, and tells nothing of it to someone who has only the database. */
const proofOf = ({ SOUNDSTAGE_API_KEY: key }: Gate, cookie: string): string | undefined => key && hmacOf(cookie, key);

/** Gives the cookie's value. A JWT is its own, so that it is checked afresh each time and ends when it expires. */
export async function openSession(
  gate: Gate,
  token: string,
  { caller, keyId }: Identity,
  now: number,
): Promise<string> {
  if (caller.via === "jwt") return token;
  const cookie = newToken("session");
  const db = database(gate);
  await db.batch([
    db.delete(sessions).where(lte(sessions.expires_at, timeAt(now))),
    db.insert(sessions).values({
      hash: hashOf(cookie),
      key_id: keyId,
      proof: keyId ? null : proofOf(gate, cookie),
      expires_at: timeAt(now, SESSION_SECONDS),
    }),
  ]);
  return cookie;
}

export async function findSession(gate: Gate, cookie: string, now: number): Promise<Identity | undefined> {
  if (looksLikeJwt(cookie)) return identify(gate, cookie, now).catch(asNobody);
  const session = await database(gate)
    .select()
    .from(sessions)
    .where(and(eq(sessions.hash, hashOf(cookie)), gt(sessions.expires_at, timeAt(now))))
    .get();
  if (!session) return undefined;
  if (!session.key_id) return isSame(session.proof ?? "", proofOf(gate, cookie)) ? FIRST_KEY : undefined;
  const key = await useKeyById(gate, session.key_id, now);
  return key && identityOfKey(key);
}

export async function endSession(storage: Storage, cookie: string): Promise<void> {
  await database(storage)
    .delete(sessions)
    .where(eq(sessions.hash, hashOf(cookie)));
}
