import { type Column, type SQL, sql } from "drizzle-orm";
import { type Keyed, seal } from "../secrets/seal.ts";
import { newToken } from "../secrets/tokens.ts";

interface SecretToSave {
  /** For a new row. */
  sealed: string;
  /** For an existing row, which keeps its secret unless one was given. */
  update: SQL | string;
  /** What to tell the user, given what the row ended up with: a secret is shown once, and only if we made it. */
  reveal(stored: string | null): { secret?: string };
}

export function secretToSave(env: Keyed, column: Column, given: string | undefined): SecretToSave {
  const secret = given ?? newToken("sss");
  const sealed = seal(env, secret);
  return {
    sealed,
    update: given ? sealed : sql`coalesce(${column}, ${sealed})`,
    reveal: (stored) => (!given && stored === sealed ? { secret } : {}),
  };
}
