import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Client } from "../cli/client.ts";
import { runningAgent } from "./support/attached.ts";
import { listening, root } from "./support/cli.ts";
import { deploy } from "./support/cloudflare/deployment.ts";

type HeaderMap = Record<string, string>;

const SECRET = "a shared secret of at least 32 characters";
const JWT = {
  SOUNDSTAGE_JWT_SECRET: SECRET,
  SOUNDSTAGE_JWT_ISSUER: "https://team.example",
  SOUNDSTAGE_JWT_AUDIENCE: "app",
};
const pair = await generateKeyPair("RS256");
const jwks = JSON.stringify({ keys: [{ ...(await exportJWK(pair.publicKey)), kid: "one" }] });
const keyServer = createServer((_, response) => response.end(jwks));

const claims = (more: object = {}) => ({
  iss: "https://team.example",
  aud: ["app"],
  email: "Ana@example.com",
  exp: Math.floor(Date.now() / 1000) + 600,
  ...more,
});
const hs256 = (more?: object, secret = SECRET) =>
  new SignJWT(claims(more)).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(secret));
const rs256 = (more?: object, key = pair.privateKey) =>
  new SignJWT(claims(more)).setProtectedHeader({ alg: "RS256", kid: "one" }).sign(key);
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

const pages = readdirSync(join(root, "web/src/pages"), { recursive: true, encoding: "utf8" })
  .filter((file) => /\.(astro|ts)$/.test(file) && !/^(sign-in|404|500)\./.test(file))
  .map((file) => `/${file.replace(/\/?(index)?\.\w+$/, "")}`);

let url: string;
let client: Client;
let reader: string;
let routes: { method: string; path: string }[];

const ask = (path: string, headers: HeaderMap = {}, init: RequestInit = {}) =>
  fetch(url + path, { headers, redirect: "manual", ...init });
const statusOf = async (...request: Parameters<typeof ask>) => (await ask(...request)).status;
const me = async (headers: HeaderMap) => (await ask("/api/v1/me", headers)).json();
const write = (headers: HeaderMap) =>
  statusOf(
    "/api/v1/environments",
    { "content-type": "application/json", ...headers },
    { method: "POST", body: '{"name":"w"}' },
  );
const signIn = (key: string, headers: HeaderMap = {}) =>
  ask("/session", headers, { method: "POST", body: new URLSearchParams({ key }) });
const sessionOf = async (key: string) => ({
  cookie: (await signIn(key)).headers.get("set-cookie")?.split(";")[0] ?? "",
});

beforeAll(async () => {
  await once(keyServer.listen(0, "127.0.0.1"), "listening");
  const env = {
    ...JWT,
    SOUNDSTAGE_API_KEY: "the-key",
    SOUNDSTAGE_JWKS_URL: `http://127.0.0.1:${(keyServer.address() as AddressInfo).port}/certs`,
    SOUNDSTAGE_ALLOWED_USERS: "ana@example.com, @staff.example, robot.access",
  };
  ({ url } = await listening(["serve", "--port", "0"], { env }));
  client = new Client(url, "the-key");
  ({ key: reader } = await client.post<any>("/keys", { name: "reader", access: "read" }));
  routes = Object.entries<object>((await client.get<any>("/openapi.json")).paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => ({
      method: method.toUpperCase(),
      path: `/api/v1${path.replace(/\{\w+\}/g, "none")}`,
    })),
  );
  expect(routes.length).toBeGreaterThan(50);
});
afterAll(() => void keyServer.close().closeAllConnections());

/** Asks for a route with an id that does not exist and a body that is not JSON, and gives the error's code. */
async function refusalOf({ method, path }: (typeof routes)[number], headers: HeaderMap) {
  const response = await ask(
    path,
    { ...headers, "content-type": "application/json" },
    { method, body: method === "GET" ? undefined : "{" },
  );
  return response.ok ? "none" : `${response.status} ${((await response.json()) as any).error.code}`;
}

describe("every route", () => {
  it("wants credentials before it looks at the id or the body", async () => {
    const unlisted = [
      "GET /api/v1/openapi.json",
      "GET /api/v1/none",
      "POST /hooks/none",
      "POST /internal/egress/sim_1.1",
      "POST /internal/tick",
    ]
      .map((line) => line.split(" "))
      .map(([method = "", path = ""]) => ({ method, path }));
    // There are more routes than an address is allowed wrong keys, so one route of each resource gets one.
    const sampled = new Set(new Map(routes.map((route) => [route.path.split("/")[3], route])).values());
    for (const route of [...routes, ...unlisted]) {
      const wrongKey = sampled.has(route) || unlisted.includes(route) ? [bearer("wrong")] : [];
      for (const headers of [{}, ...wrongKey, { cookie: "soundstage_session=wrong" }])
        expect([route, await refusalOf(route, headers)]).toEqual([route, "401 unauthorized"]);
    }
  });

  it("lets a read-only key, and its session, read and validate, and do nothing else", async () => {
    for (const headers of [{ "x-api-key": reader }, { ...(await sessionOf(reader)), origin: url }]) {
      for (const route of routes) {
        const isReading = route.method === "GET" || ["/api/v1/validate", "/api/v1/comparisons"].includes(route.path);
        const expected = isReading ? /^(none|404 not_found|400 invalid)$/ : /^403 forbidden$/;
        expect([route, await refusalOf(route, headers)]).toEqual([route, expect.stringMatching(expected)]);
      }
    }
  });
});

/** Gives the id of one of each thing that has a page, by the page's first segment. */
async function oneOfEach(): Promise<Record<string, string>> {
  const agent = await runningAgent(() => ({ response: "ok" }));
  const ids: Record<string, string> = {};
  const run = { environment_id: "one", scenario_set_id: "one" };
  const inputs = {
    environments: { target: { actor: { channels: [{ type: "http", url: agent.url }] } } },
    "scenario-sets": { scenarios: [{ name: "a.yaml", source: "{title: a, input: hi}" }] },
    schedules: { cron: "@yearly", paused: true, run },
    webhooks: { run },
    notifications: { url: agent.url, on: "problems" },
  };
  for (const [kind, input] of Object.entries(inputs))
    ids[kind] = (await client.post<any>(`/${kind}`, { name: "one", ...input })).id;
  const { id } = await client.post<any>("/runs", run);
  const { finished } = await client.get<any>(`/runs/${id}/progress`);
  const span = {
    traceId: "a".repeat(32),
    spanId: "b".repeat(16),
    name: "chat",
    startTimeUnixNano: "1",
    endTimeUnixNano: "2",
    attributes: [{ key: "gen_ai.operation.name", value: { stringValue: "chat" } }],
  };
  await client.post("/otlp/v1/traces", { resourceSpans: [{ scopeSpans: [{ spans: [span] }] }] });
  ids.conversations = (await client.get<any>("/conversations")).items[0].id;
  return { ...ids, runs: id, simulations: finished[0].id };
}

it("sends a stranger from every page to sign in, and shows each to a read-only key under a strict policy", async () => {
  expect(pages).toContain("/");
  const [session, ids] = [await sessionOf(reader), await oneOfEach()];
  for (const page of pages) {
    const path = page
      .replace("[id]", ids[page.split("/")[1] ?? ""] ?? "none")
      .replace("[kind]", "scenarios")
      .replace("[number]", "1");
    for (const headers of [{}, bearer("wrong")]) {
      const response = await ask(path, headers);
      expect([page, response.status, response.headers.get("location")]).toEqual([page, 303, "/sign-in"]);
    }
    const { status, headers } = await ask(path, session);
    expect([page, status]).toEqual([page, 200]);
    expect(headers.get("content-security-policy")).toMatch(
      /^default-src 'none'; script-src 'self'; style-src 'self';.*frame-ancestors 'none'$/,
    );
    expect(headers.get("cache-control")).toBe("no-store");
    expect(await statusOf(path, { ...session, origin: url }, { method: "POST" })).toBe(403);
  }
  expect([await statusOf("/sign-in"), await statusOf("/none"), await statusOf("/none", session)]).toEqual([
    200, 303, 404,
  ]);
});

it("shows a key once, notes its use, and ends it and its sessions when it is revoked", async () => {
  const { key, ...listed } = await client.post<any>("/keys", { name: "ci" });
  expect((await client.get<any>("/keys", { limit: 1 })).items).toEqual([listed]);
  await expect(client.post("/keys", { name: "ci" })).rejects.toMatchObject({ code: "conflict" });
  const session = await sessionOf(key);
  for (const headers of [bearer(key), session])
    expect(await me(headers)).toEqual({ name: "ci", access: "full", via: "key" });

  await client.request("DELETE", "/keys/ci");
  for (const headers of [bearer(key), session]) expect(await statusOf("/api/v1/me", headers)).toBe(401);
  const times = { last_used_at: expect.any(String), revoked_at: expect.any(String) };
  expect((await client.get<any>("/keys", { limit: 1 })).items).toEqual([{ ...listed, ...times }]);

  const successor = await client.post<any>("/keys", { name: "ci" });
  await client.request("DELETE", "/keys/ci");
  expect(await statusOf("/api/v1/me", bearer(successor.key))).toBe(401);
});

describe("a browser", () => {
  it("gets an HttpOnly cookie that is not the key, and is worthless after signing out", async () => {
    const response = await ask("/session?key=the-key");
    const set = response.headers.get("set-cookie") ?? "";
    expect([response.headers.get("location"), set]).toEqual(["/", expect.stringMatching(/HttpOnly; SameSite=Lax/)]);
    expect(set).not.toContain("the-key");
    const session = { cookie: set.split(";")[0] ?? "" };
    expect(await statusOf("/session/end", { ...session, origin: "https://other.example" }, { method: "POST" })).toBe(
      403,
    );
    expect(await statusOf("/api/v1/me", session)).toBe(200);
    expect(await statusOf("/session/end", { ...session, origin: url }, { method: "POST" })).toBe(303);
    expect(await statusOf("/api/v1/me", session)).toBe(401);
  });

  it("changes things only from the console's own origin", async () => {
    const token = await rs256();
    const sentUnasked: HeaderMap[] = [
      await sessionOf("the-key"),
      await sessionOf(token),
      { "cf-access-jwt-assertion": token },
      { cookie: `CF_Authorization=${token}` },
    ];
    const foreign: HeaderMap[] = [
      {},
      { origin: "null" },
      { origin: "http://127.0.0.1:1" },
      { "sec-fetch-site": "same-site" },
      { "sec-fetch-site": "cross-site", origin: url },
    ];
    for (const credentials of sentUnasked) {
      for (const source of foreign) expect(await write({ ...credentials, ...source })).toBe(403);
      expect(await write({ ...credentials, origin: url })).toBe(200);
      expect(await write({ ...credentials, "sec-fetch-site": "same-origin" })).toBe(200);
      expect(await write({ ...credentials, origin: url, ...bearer("wrong") })).toBe(401);
    }
    expect((await signIn("the-key", { origin: "https://other.example" })).status).toBe(403);
  });

  it("is limited after ten failed sign-ins, though never with a valid key", async () => {
    const tries = await Promise.all(
      Array.from({ length: 13 }, (_, n) => signIn("wrong", { "cf-connecting-ip": `192.0.2.${n}` })),
    );
    expect(tries.map(({ headers }) => headers.get("location")).sort()).toEqual([
      ...Array(10).fill("/sign-in?failed"),
      ...Array(3).fill("/sign-in?limited"),
    ]);
    expect(await me(await sessionOf(" the-key\n"))).toMatchObject({ access: "full" });
  });
});

describe("a JWT", () => {
  it("is taken in either kind, from those on the allowlist", async () => {
    expect(await me(bearer(await hs256()))).toEqual({ name: "ana@example.com", access: "full", via: "jwt" });
    expect(await write(bearer(await rs256({ email: "bo@staff.example" })))).toBe(200);
    const service = await rs256({ email: undefined, sub: "", common_name: "robot.access" });
    expect(await me({ "cf-access-jwt-assertion": service })).toMatchObject({ name: "robot.access" });
    for (const other of [
      { email: "eve@example.com" },
      { email: "eve@notstaff.example" },
      { email: undefined },
      { email_verified: false },
    ])
      expect([other, await statusOf("/api/v1/me", bearer(await hs256(other)))]).toEqual([other, 403]);
  });

  it("is refused with the wrong issuer, audience, expiry or signature", async () => {
    const flaws = [
      { iss: "https://other.example" },
      { iss: undefined },
      { aud: "other" },
      { aud: undefined },
      { exp: 1 },
      { exp: undefined },
      { nbf: 2 ** 32 },
    ];
    const tokens = await Promise.all([
      ...flaws.flatMap((flaw) => [hs256(flaw), rs256(flaw)]),
      hs256({}, jwks),
      rs256({}, (await generateKeyPair("RS256")).privateKey),
      new UnsecuredJWT(claims()).encode(),
    ]);
    for (const [n, token] of tokens.entries())
      expect([n, await statusOf("/api/v1/me", bearer(token))]).toEqual([n, 401]);
  });
});

describe("a deployment", () => {
  async function deployed(variables: HeaderMap) {
    const deployment = await deploy(variables);
    onTestFinished(deployment.stop);
    return (path: string, headers: HeaderMap, method = "GET") =>
      fetch(deployment.url + path, { method, headers, redirect: "manual" });
  }

  it.each([
    ["nothing", {}, "No key is configured"],
    ["half a JWT set-up", { ...JWT, SOUNDSTAGE_JWT_AUDIENCE: "" }, "SOUNDSTAGE_JWT_AUDIENCE is not set"],
  ])("with %s configured refuses everything but /health", async (_, variables, reason) => {
    const ask = await deployed(variables);
    expect((await ask("/health", {})).status).toBe(200);
    const paths = ["/", "/sign-in", "/session?key=", "/_astro/a.css", "/api/v1/runs", "/hooks/none"];
    for (const headers of [{ "x-api-key": "" }, bearer(await hs256())]) {
      for (const path of paths) {
        const response = await ask(path, headers, path.startsWith("/hooks") ? "POST" : "GET");
        expect([path, response.status, await response.text()]).toEqual([path, 401, expect.stringContaining(reason)]);
      }
      expect((await ask("/internal/tick", { "x-host-token": "" }, "POST")).status).toBe(401);
    }
  });

  it("can do with JWTs alone", async () => {
    const ask = await deployed(JWT);
    expect((await ask("/api/v1/runs", bearer(await hs256({ email: "anyone@example.org" })))).status).toBe(200);
    for (const headers of [{ "x-api-key": "" }, bearer(await rs256())])
      expect((await ask("/api/v1/runs", headers)).status).toBe(401);
  });
});

it("takes a visitor on to the page they wanted, and never to another site", async () => {
  const cookie =
    (await ask("/runs/run_1?status=failed", { "sec-fetch-dest": "document" })).headers
      .get("set-cookie")
      ?.split(";")[0] ?? "";
  const landing = async (cookie: string) => (await signIn("the-key", { cookie })).headers.get("location");
  expect([await landing(cookie), await landing("soundstage_destination=//other.example")]).toEqual([
    "/runs/run_1?status=failed",
    "/",
  ]);
});
