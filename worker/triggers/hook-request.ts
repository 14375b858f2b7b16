import { createHmac } from "node:crypto";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { bearerOf, isSame } from "../secrets/tokens.ts";

/** GitHub's own limit. Reading this far lets a signed sender be told that its body is too large. */
const MAX_SIGNED_BYTES = 25 * 2 ** 20;
const MAX_DELIVERY_ID_LENGTH = 255;
const DELIVERY_HEADERS = ["x-github-delivery", "x-delivery-id", "idempotency-key", "webhook-id"];

/** Reads a body, if the sender knows the secret or it is `null`. Nothing is said of a stranger's body. */
export async function readAuthentic(request: Request, secret: string | null): Promise<Buffer> {
  const stranger = new SoundstageError(
    "unauthorized",
    "Send the webhook's secret as `Authorization: Bearer SECRET`, or sign the body in `X-Hub-Signature-256`.",
  );
  const isKnown = secret === null || isSame(bearerOf(request.headers), secret);
  const signature = request.headers.get("x-hub-signature-256")?.toLowerCase();
  if (!isKnown && !signature) throw stranger;

  const hmac = createHmac("sha256", secret ?? "public");
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body ?? []) {
    size += chunk.length;
    if (size > MAX_SIGNED_BYTES) break;
    if (size <= LIMITS.webhookBody.most) chunks.push(chunk);
    hmac.update(chunk);
  }
  if (!isKnown && !isSame(signature, `sha256=${hmac.digest("hex")}`)) throw stranger;
  if (size > LIMITS.webhookBody.most)
    throw new SoundstageError("too_large", `A webhook's body holds at most ${LIMITS.webhookBody.stated}.`);
  return Buffer.concat(chunks);
}

export function deliveryIdOf(headers: Headers): string | null {
  const id = DELIVERY_HEADERS.map((name) => headers.get(name)).find(Boolean) ?? null;
  if (id === null || id.length <= MAX_DELIVERY_ID_LENGTH) return id;
  throw new SoundstageError("invalid", `A delivery id has at most ${MAX_DELIVERY_ID_LENGTH} characters.`);
}

function isTooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth >= LIMITS.webhookDepth.most || Object.values(value).some((inner) => isTooDeep(inner, depth + 1));
}

/** An id too long for a double keeps its digits, as text. */
function keepDigits(_key: string, value: unknown, { source = "" }: { source?: string } = {}): unknown {
  return typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source) ? source : value;
}

function parseJson(text: string): unknown {
  try {
    if (isTooDeep(JSON.parse(text))) throw new Error(`it is nested more than ${LIMITS.webhookDepth.stated} deep`);
    return JSON.parse(text, keepDigits);
  } catch (error) {
    throw new SoundstageError("invalid", `The payload cannot be read as JSON: ${messageOf(error)}`);
  }
}

function decode(body: Uint8Array, type: string): string {
  // Windows PowerShell saves files as UTF-16, with this mark first.
  const isUtf16 = body[0] === 0xff && body[1] === 0xfe;
  const charset = isUtf16 ? "utf-16le" : (/charset="?([\w-]+)/.exec(type)?.[1] ?? "utf-8");
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: false }).decode(body);
  } catch {
    throw new SoundstageError("invalid", `The body is not text in ${charset}. Name its charset in Content-Type.`);
  }
}

/** What scenarios get as `${payload}`. With no body there is none, and they keep their examples. */
export function payloadOf(body: Uint8Array, headers: Headers): unknown {
  const type = headers.get("content-type")?.toLowerCase() ?? "";
  if (type.startsWith("multipart/"))
    throw new SoundstageError("unsupported", "A multipart body is not supported. Send JSON, a form or text.");
  const text = decode(body, type);
  if (!text.trim()) return undefined;
  const isForm = type.startsWith("application/x-www-form-urlencoded");
  // Unless told otherwise, curl sends JSON as a form, and fetch sends it as text.
  if (type.includes("json") || (isForm ? /^\s*[[{]/ : /^\s*(\{\s*["}]|\[\s*[{"\]])/).test(text)) return parseJson(text);
  if (!isForm) return text;
  const fields = Map.groupBy(new URLSearchParams(text), ([name]) => name);
  const form = Object.fromEntries(
    [...fields].map(([name, pairs]) => [name, pairs.length > 1 ? pairs.map(([, value]) => value) : pairs[0]?.[1]]),
  );
  // GitHub and Slack put their JSON in a form's only field.
  const only = fields.size === 1 && form.payload;
  return typeof only === "string" && only.startsWith("{") ? parseJson(only) : form;
}
