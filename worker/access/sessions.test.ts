import { env } from "cloudflare:workers";
import { beforeAll, expect, it } from "vitest";
import { whyNoJwt } from "../../core/schema/access-settings.ts";
import { migrate } from "../db/migrate.ts";
import { FIRST_KEY } from "./credentials.ts";
import { isOneTooMany } from "./failed-sign-ins.ts";
import { findSession, openSession, SESSION_SECONDS } from "./sessions.ts";

beforeAll(() => migrate(env.DB));

it("ends a session when it is a week old, or SOUNDSTAGE_API_KEY changes or goes", async () => {
  const gate = { ...env, SOUNDSTAGE_API_KEY: "first" };
  const cookie = await openSession(gate, "first", FIRST_KEY, 0);
  expect(await findSession(gate, cookie, SESSION_SECONDS * 1000 - 1)).toEqual(FIRST_KEY);
  expect(await findSession(gate, cookie, SESSION_SECONDS * 1000)).toBeUndefined();
  for (const key of ["second", "", undefined])
    expect(await findSession({ ...env, SOUNDSTAGE_API_KEY: key }, cookie, 1)).toBeUndefined();
});

const from = (address: string) => new Request("http://127.0.0.1/", { headers: { "cf-connecting-ip": address } });

it("limits each address on its own, for ten minutes", async () => {
  for (let n = 0; n < 10; n++) expect(await isOneTooMany(env, "console", from("a"), n)).toBe(false);
  expect(await isOneTooMany(env, "console", from("a"), 599_999)).toBe(true);
  expect(await isOneTooMany(env, "console", from("b"), 599_999)).toBe(false);
  expect(await isOneTooMany(env, "console", from("a"), 600_000)).toBe(false);
});

it("names what a JWT set-up lacks", () => {
  const whole = {
    SOUNDSTAGE_JWKS_URL: "https://a.example/certs",
    SOUNDSTAGE_JWT_ISSUER: "a",
    SOUNDSTAGE_JWT_AUDIENCE: "b",
  };
  expect(whyNoJwt(whole)).toBeUndefined();
  for (const name of Object.keys(whole)) expect(whyNoJwt({ ...whole, [name]: "" })).toContain(name);
  expect(whyNoJwt({ ...whole, SOUNDSTAGE_JWT_SECRET: "short" })).toMatch(/fewer than 32/);
  expect(whyNoJwt({ ...whole, SOUNDSTAGE_JWKS_URL: "http://a.example/certs" })).toMatch(/https/);
});
