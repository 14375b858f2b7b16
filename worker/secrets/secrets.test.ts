import { expect, it } from "vitest";
import { isPlaceholder, Masker } from "./mask.ts";
import { seal, unseal } from "./seal.ts";

it("tells placeholders from secrets", () => {
  const placeholders = [
    "",
    "x",
    "4096",
    "true",
    "test",
    "sk-test",
    "dummy_key",
    "your-api-key-here",
    "<token>",
    "changeme",
    "postgres",
  ];
  expect(placeholders.filter((value) => !isPlaceholder(value))).toEqual([]);
  expect(["hunter2", "secret-token", "sk_test_4eC39Hq", "12345678901", "testify"].filter(isPlaceholder)).toEqual([]);
});

it("masks a secret variable in each spelling, and leaves the others", () => {
  const masker = new Masker();
  const secret = 'p@ss "word"/1';
  masker.learnVariables({
    db_password: secret,
    MAX_TOKENS: "4096",
    REGION: "eu-west-1",
    URL: "https://u:in-the-url@h",
    SSH_KEY: "first-line-of-the-key\nsecond-line-of-the-key",
  });
  for (const spelling of [
    secret,
    encodeURIComponent(secret),
    btoa(secret),
    JSON.stringify(secret),
    "in-the-url",
    "second-line-of-the-key",
  ]) {
    expect(masker.text(spelling)).toMatch(/^"?\[masked\]["=]*$/);
  }
  expect(masker.text("4096 in eu-west-1")).toBe("4096 in eu-west-1");
});

it("masks credentials by where they stand", () => {
  const masker = new Masker();
  const headers = masker.headers(
    Object.entries({ authorization: "Bearer abcd1234efgh", cookie: "a=1", "x-api-key": "k", "idempotency-key": "7" }),
  );
  expect(headers).toEqual({
    authorization: "Bearer [masked]",
    cookie: "[masked]",
    "x-api-key": "[masked]",
    "idempotency-key": "7",
  });
  expect(masker.text("Invalid key abcd1234efgh")).toBe("Invalid key [masked]");
  expect(masker.wire("https://u:p@h/?q=1&api_key=abc&key=def")).toBe(
    "https://u:[masked]@h/?q=1&api_key=[masked]&key=[masked]",
  );
  expect(masker.wire('{"client_secret": "a\\"b", "key": "404"}')).toBe('{"client_secret": "[masked]", "key": "404"}');
  expect(masker.value({ user: { password: "abc", name: "Ada" } })).toEqual({
    user: { password: "[masked]", name: "Ada" },
  });
});

it("unseals only with the key that sealed", () => {
  const env = { SOUNDSTAGE_ENCRYPTION_KEY: "one" };
  expect(unseal(env, seal(env, { a: "é" }))).toEqual({ a: "é" });
  expect(() => unseal({ SOUNDSTAGE_ENCRYPTION_KEY: "two" }, seal(env, 1))).toThrow("another SOUNDSTAGE_ENCRYPTION_KEY");
  expect(() => seal({}, 1)).toThrow("wrangler secret put");
});
