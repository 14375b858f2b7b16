import type { Context, MiddlewareHandler } from "hono";
import { SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";

/** These stream into R2, and `storeBody` limits them. */
const UPLOAD = /^POST .*\/versions$|^PUT \/api\/v1\/environments\/[^/]+\/(datasets|uploads)\//;
/** What is put to a fake is the fake's to answer. */
const FOR_A_FAKE = /^\/api\/v1\/mocks\/[^/]+\/requests$/;
const DRAIN_MS = 2000;
const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_MAP, CLOSE_MAP] = new TextEncoder().encode('"\\[]{}');

/** Counts brackets, because whatever walks the parsed value would overflow the stack first. */
function isTooDeep(json: Uint8Array): boolean {
  let [depth, inText] = [0, false];
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) inText = !inText;
    else if (inText) at += Number(byte === BACKSLASH);
    else if (byte === CLOSE_LIST || byte === CLOSE_MAP) depth--;
    else if ((byte === OPEN_LIST || byte === OPEN_MAP) && ++depth > LIMITS.requestDepth.most) return true;
  }
  return false;
}

/** Reads on past the limit, and drops it: a client that is cut off while it writes never reads the refusal. */
async function readWithin(body: ReadableStream<Uint8Array>): Promise<Uint8Array[] | undefined> {
  let chunks: Uint8Array[] | undefined = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > LIMITS.upload.most) break;
    if (size > LIMITS.request.most) chunks = undefined;
    chunks?.push(chunk);
  }
  return chunks;
}

async function requireSmall({ req }: Context): Promise<void> {
  const { body } = req.raw;
  const declared = Number(req.header("content-length"));
  if (!body || declared <= LIMITS.request.most) return;
  if (Number.isNaN(declared)) {
    const chunks = await readWithin(body);
    if (chunks) {
      req.raw = new Request(req.raw, { body: Buffer.concat(chunks) });
      return;
    }
  } else if (declared <= LIMITS.upload.most) {
    await Promise.race([body.pipeTo(new WritableStream()).catch(() => {}), scheduler.wait(DRAIN_MS)]);
  }
  throw new SoundstageError("too_large", `A request holds at most ${LIMITS.request.stated}. Send less at a time.`);
}

async function requireShallow({ req }: Context): Promise<void> {
  const isJson = /json/i.test(req.header("content-type") ?? "") && !req.header("content-encoding");
  if (!req.raw.body || !isJson || FOR_A_FAKE.test(req.path)) return;
  if (isTooDeep(new Uint8Array(await req.arrayBuffer())))
    throw new SoundstageError("invalid", `A request's JSON is nested at most ${LIMITS.requestDepth.stated} deep.`);
}

/** Refuses a body that is too large or too deep, before a route reads it. */
export const limitBody: MiddlewareHandler = async (c, next) => {
  if (!UPLOAD.test(`${c.req.method} ${c.req.path}`)) {
    await requireSmall(c);
    await requireShallow(c);
  }
  await next();
};
