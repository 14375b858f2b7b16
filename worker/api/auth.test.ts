import { env } from "cloudflare:workers";
import { Hono } from "hono";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { withEmptyDatabase } from "../../test/worker/storage.ts";
import { requireConfigured } from "../access/credentials.ts";
import { createKey, listKeys, revokeKey, useKey } from "../access/keys.ts";
import { requireCaller, requireHost, requireSignIn } from "./auth.ts";
import { answerError } from "./errors.ts";
import type { ApiEnv } from "./route.ts";
import { sessionRoutes } from "./session.ts";

type Texts = Record<string, string>;

const ORIGIN = "https://stage.example";
const SECRET = "a shared secret of at least 32 characters";
const JWT = { SOUNDSTAGE_JWT_SECRET: SECRET, SOUNDSTAGE_JWT_ISSUER: "team", SOUNDSTAGE_JWT_AUDIENCE: "app" };

const app = new Hono<ApiEnv>()
  .onError(answerError)
  .route("/session", sessionRoutes)
  .all("/internal", requireHost, (c) => c.text("host"))
  .all("/api/*", requireCaller, (c) => c.json(c.get("caller")))
  .all("*", requireSignIn, (c) => c.text("page"));

async function ask(line: string, headers: Texts = {}, variables: object = {}, body?: BodyInit): Promise<Response> {
  const [method, path] = line.split(" ");
  return app.request(ORIGIN + path, { method, headers, body }, { ...env, SOUNDSTAGE_API_KEY: "first", ...variables });
}
const statusOf = async (...request: Parameters<typeof ask>) => (await ask(...request)).status;
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const signIn = (key: string, variables = {}) => ask("POST /session", {}, variables, new URLSearchParams({ key }));
const cookieOf = (response: Response) => ({ cookie: response.headers.get("set-cookie")?.split(";")[0] ?? "" });
const jwt = (claims: object) => new SignJWT({ iss: "team", aud: "app", exp: Date.now() / 1000 + 600, ...claims });
const hs256 = (claims = {}) => jwt(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(SECRET));

withEmptyDatabase();

describe("a key", () => {
  it("is taken in either header, and with the line break that a secret was saved with", async () => {
    for (const headers of [bearer("first"), { authorization: "bearer  first" }, { "x-api-key": "first" }])
      expect(await statusOf("POST /api/v1/runs", headers, { SOUNDSTAGE_API_KEY: "first\n" })).toBe(200);
    for (const headers of [{}, bearer("firs"), bearer("FIRST"), { "x-api-key": "" }])
      expect(await statusOf("GET /api/v1/runs", headers)).toBe(401);
  });

  it.each([undefined, "", " \n"])("that is set to %j lets nobody in", async (SOUNDSTAGE_API_KEY) => {
    expect(await statusOf("GET /api/v1/runs", { "x-api-key": "" }, { SOUNDSTAGE_API_KEY })).toBe(401);
    expect((await signIn("", { SOUNDSTAGE_API_KEY })).headers.get("location")).toBe("/sign-in?failed");
    expect(() => requireConfigured({ ...env, SOUNDSTAGE_API_KEY })).toThrow("No key is configured");
  });

  it.each([
    ["GET /api/v1/runs", 200],
    ["HEAD /api/v1/runs", 200],
    ["POST /api/v1/validate", 200],
    ["POST /api/v1/runs", 403],
    ["PUT /api/v1/validate", 403],
    ["POST /api/v1/validate/more", 403],
    ["DELETE /api/v1/runs/1", 403],
  ])("that is read-only gets for %s a %i", async (line, status) => {
    expect(await statusOf(line, bearer((await createKey(env, "reader", "read")).key))).toBe(status);
  });

  it("is stored as a hash, and its use is noted once a minute", async () => {
    const { key } = await createKey(env, "ci", "full");
    expect(JSON.stringify((await env.DB.prepare("SELECT * FROM keys").all()).results)).not.toContain(key);
    const notedAfter = async (now: number) => {
      await useKey(env, key, now);
      return Date.parse((await listKeys(env, { limit: 1 })).items[0]!.last_used_at!);
    };
    expect([await notedAfter(1000), await notedAfter(60_000), await notedAfter(62_000)]).toEqual([1000, 1000, 62_000]);
  });

  it("ends with its sessions when revoked, and frees its name", async () => {
    const { key } = await createKey(env, "ci", "full");
    await expect(createKey(env, "ci", "read")).rejects.toMatchObject({ code: "conflict" });
    const ways = [bearer(key), cookieOf(await signIn(key))];
    const statuses = () => Promise.all(ways.map((headers) => statusOf("GET /api/v1/me", headers)));
    expect(await statuses()).toEqual([200, 200]);
    await revokeKey(env, "ci");
    ways.push(bearer((await createKey(env, "ci", "full")).key));
    expect(await statuses()).toEqual([401, 401, 200]);
    await revokeKey(env, "ci");
    expect(await statuses()).toEqual([401, 401, 401]);
    await expect(revokeKey(env, "none")).rejects.toMatchObject({ code: "not_found" });
  });

  it("that is wrong gets 429 from an address over its limit, where a right key and an old JWT do not", async () => {
    const from = { "cf-connecting-ip": "192.0.2.1" };
    expect(await statusOf("GET /api/v1/me", { ...from, ...bearer("wrong") })).toBe(401);
    await env.DB.prepare("UPDATE failed_sign_ins SET count = 100").run();
    const refusal = await ask("GET /api/v1/me", { ...from, ...bearer("wrong") });
    expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([429, "600"]);
    expect(await statusOf("GET /api/v1/me", { ...from, ...bearer("first") })).toBe(200);
    expect(await statusOf("GET /api/v1/me", { ...from, ...bearer(await hs256({ exp: 1 })) }, JWT)).toBe(401);
  });
});

it("answers 429 to a run of wrong keys, and still takes the right one", { tags: ["slow"] }, async () => {
  const statusWith = (key: string) => statusOf("GET /api/v1/me", { "x-api-key": key }, { LOCAL_HOST: {} });
  const statuses: number[] = [];
  for (let attempt = 0; attempt < 102; attempt++) statuses.push(await statusWith("wrong"));
  expect([statuses.lastIndexOf(401), statuses.indexOf(429), await statusWith("first")]).toEqual([99, 100, 200]);
});

describe("a session", () => {
  it("has over HTTPS a cookie that no other host can set, and ends at signing out", async () => {
    const response = await signIn("first");
    expect(response.headers.get("set-cookie")).toMatch(/^__Host-soundstage_session=.*HttpOnly; Secure/);
    const { cookie } = cookieOf(response);
    expect(await statusOf("GET /runs", { cookie })).toBe(200);
    expect(await statusOf("GET /runs", { cookie: cookie.replace("__Host-", "") })).toBe(303);
    await ask("POST /session/end", { cookie, origin: ORIGIN });
    expect(await statusOf("GET /runs", { cookie })).toBe(303);
  });

  it.each<[Texts, number]>([
    [{ origin: ORIGIN }, 200],
    [{ "sec-fetch-site": "same-origin", origin: "https://proxy.example" }, 200],
    [{}, 403],
    [{ origin: "http://stage.example" }, 403],
    [{ "sec-fetch-site": "same-site", origin: ORIGIN }, 403],
  ])("that writes with %j gets %i", async (source, status) => {
    expect(await statusOf("POST /api/v1/runs", { ...cookieOf(await signIn("first")), ...source })).toBe(status);
  });

  it("remembers the page that a visitor wanted, but not a picture that it loads", async () => {
    const remembered = async (destination: string) =>
      cookieOf(await ask("GET /runs/1?a=b", { "sec-fetch-dest": destination })).cookie;
    expect(await remembered("image")).toBe("");
    const landing = await ask("GET /session?key=first", { cookie: await remembered("document") });
    expect(landing.headers.get("location")).toBe("/runs/1?a=b");
  });

  it("does not take a broken database for a stranger", async () => {
    const error = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => error.mockRestore());
    const DB = {
      prepare() {
        throw new Error("D1 is away");
      },
    };
    expect(await statusOf("GET /runs", cookieOf(await signIn("first")), { DB })).toBe(500);
  });
});

describe("a JWT", () => {
  it.each<[string, object, number]>([
    ["Ana@Example.com", { email: "ana@EXAMPLE.com" }, 200],
    ["a@b.example\n*@example.com", { email: "bo@example.com" }, 200],
    ["@example.com", { email: "bo@sub.example.com" }, 403],
    ["@example.com", { sub: "bo@example.com" }, 403],
    ["ana@example.com", { email: "ana@example.com", email_verified: "false" }, 403],
    ["robot", { sub: "", common_name: "robot" }, 200],
    [" , ", { email: "ana@example.com" }, 403],
  ])("under the allowlist %j, with %j, gets %i", async (SOUNDSTAGE_ALLOWED_USERS, claims, status) => {
    const headers = bearer(await hs256(claims));
    expect(await statusOf("GET /api/v1/me", headers, { ...JWT, SOUNDSTAGE_ALLOWED_USERS })).toBe(status);
  });

  it("is taken from Cloudflare Access, and as a session, only while JWTs are set up", async () => {
    const token = await hs256();
    const session = cookieOf(await signIn(token, JWT));
    for (const headers of [{ "cf-access-jwt-assertion": token }, { cookie: `CF_Authorization=${token}` }, session])
      expect([await statusOf("GET /runs", headers, JWT), await statusOf("GET /runs", headers)]).toEqual([200, 303]);
  });

  it("is checked against the issuer's published keys, and then no shared secret will do", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const keys = [await exportJWK(publicKey)];
    vi.stubGlobal("fetch", async () => Response.json({ keys }));
    onTestFinished(() => void vi.unstubAllGlobals());
    const settings = { ...JWT, SOUNDSTAGE_JWT_SECRET: "", SOUNDSTAGE_JWKS_URL: "http://127.0.0.1/certs" };
    const token = await jwt({}).setProtectedHeader({ alg: "ES256" }).sign(privateKey);
    expect(await statusOf("GET /api/v1/me", bearer(token), settings)).toBe(200);
    expect(await statusOf("GET /api/v1/me", bearer(await hs256()), settings)).toBe(401);
  });
});

it("opens the host's routes to the local host's token, and to nothing on a deployment", async () => {
  const local = { LOCAL_HOST: {}, LOCAL_HOST_TOKEN: "token" };
  expect(await statusOf("POST /internal", { "x-host-token": "token" }, local)).toBe(200);
  expect(await statusOf("POST /internal", bearer("first"), local)).toBe(401);
  expect(await statusOf("POST /internal", { "x-host-token": "token" }, { LOCAL_HOST_TOKEN: "token" })).toBe(401);
});
