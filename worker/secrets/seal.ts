import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { SoundstageError } from "../../core/schema/error.ts";

export interface Keyed {
  SOUNDSTAGE_ENCRYPTION_KEY?: string;
}

const [NONCE_BYTES, TAG_BYTES] = [12, 16];

function keyOf({ SOUNDSTAGE_ENCRYPTION_KEY: secret }: Keyed): Uint8Array {
  if (secret) return new Uint8Array(hkdfSync("sha256", secret, "", "soundstage sealed values", 32));
  throw new SoundstageError(
    "unavailable",
    "Variables and secrets are stored encrypted, and there is no key. Run `wrangler secret put SOUNDSTAGE_ENCRYPTION_KEY`.",
  );
}

/** Encrypts a value for storage, with AES-256-GCM. */
export function seal(env: Keyed, value: unknown): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", keyOf(env), nonce);
  const encrypted = Buffer.concat([cipher.update(JSON.stringify(value), "utf8"), cipher.final()]);
  return Buffer.concat([nonce, cipher.getAuthTag(), encrypted]).toString("base64");
}

export function unseal<Value>(env: Keyed, sealed: string): Value {
  const bytes = Buffer.from(sealed, "base64");
  const decipher = createDecipheriv("aes-256-gcm", keyOf(env), bytes.subarray(0, NONCE_BYTES));
  decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
  try {
    return JSON.parse(
      Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch {
    throw new SoundstageError(
      "unavailable",
      "A stored secret was sealed with another SOUNDSTAGE_ENCRYPTION_KEY. Set it again.",
    );
  }
}
