import { expect, it } from "vitest";
import { payloadOf, readAuthentic } from "./hook-request.ts";

const FORM = "application/x-www-form-urlencoded";
const read = (type: string, body: string | Uint8Array) =>
  payloadOf(Buffer.from(body), new Headers({ "content-type": type }));

it("accepts the example in GitHub's guide to validating deliveries", async () => {
  const headers = { "x-hub-signature-256": "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17" };
  const request = new Request("http://localhost/", { method: "POST", headers, body: "Hello, World!" });
  expect(String(await readAuthentic(request, "It's a Secret to Everybody"))).toBe("Hello, World!");
});

it.each([
  ["application/json", '\uFEFF{"a": 1}\r\n', { a: 1 }],
  ["application/json", Buffer.from('\uFEFF{"a": "é"}', "utf16le"), { a: "é" }],
  ["application/cloudevents+json", "[1]", [1]],
  ["application/json", '{"id": 12345678901234567890, "n": 1e30}', { id: "12345678901234567890", n: 1e30 }],
  [FORM, '{"a": "b&c"}', { a: "b&c" }],
  [FORM, "payload=%7B%22a%22%3A+1%7D", { a: 1 }],
  [FORM, "From=%2B1555&Body=hi+there&tag=a&tag=b", { From: "+1555", Body: "hi there", tag: ["a", "b"] }],
  ["text/plain", '{"a": 1}', { a: 1 }],
  ["text/plain", "[ALERT] disk full", "[ALERT] disk full"],
  ["text/plain; charset=ISO-8859-1", Uint8Array.of(0xe9), "é"],
  ["application/json", " ", undefined],
])("reads %s: %s", (type, body, expected) => {
  expect(read(type, body)).toEqual(expected);
});

it("refuses what it cannot read", () => {
  expect(() => read("application/json", "[".repeat(100) + "]".repeat(100))).toThrow(/nested/);
  expect(() => read("application/json", Uint8Array.of(0xff))).toThrow(/not text/);
  expect(() => read("multipart/form-data; boundary=a", "--a")).toThrow(/multipart/);
});
