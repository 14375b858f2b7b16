import { expect, it } from "vitest";
import { isPrivate, whyUnreachable } from "./addresses.ts";

const at = (host: string) => new URL(`http://${host}/`);

it("knows private and link-local addresses in every spelling", () => {
  const v4 = [
    "10.0.0.1",
    "172.31.255.255",
    "192.168.1.1",
    "169.254.169.254",
    "100.64.0.1",
    "127.0.0.1",
    "0.0.0.0",
    "224.0.0.1",
  ];
  const spellings = ["2130706433", "0x7f.1", "0177.0.0.1", "127.1", "10.0.0.1.", "public.example@10.0.0.1"];
  const v6 = [
    "[::]",
    "[::1]",
    "[fe80::1]",
    "[fd00::1]",
    "[::ffff:10.0.0.1]",
    "[::10.0.0.1]",
    "[64:ff9b::a00:1]",
    "[2002:a00:1::]",
  ];
  const names = ["localhost", "LOCALHOST.", "a.localhost", "metadata.google.internal", "printer.local", "intranet"];
  expect([...v4, ...spellings, ...v6, ...names].filter((host) => !isPrivate(at(host)))).toEqual([]);
  const open = [
    "8.8.8.8",
    "172.32.0.1",
    "[2606:4700::1111]",
    "[::ffff:8.8.8.8]",
    "example.com",
    "localhost.example.com",
    "10.example.com",
  ];
  expect(open.filter((host) => isPrivate(at(host)))).toEqual([]);
});

it("bars them to a deployment alone", () => {
  expect(whyUnreachable({}, at("10.0.0.1"))).toContain("10.0.0.1 is a private");
  expect([whyUnreachable({ LOCAL_HOST: {} }, at("10.0.0.1")), whyUnreachable({}, at("example.com"))]).toEqual([
    undefined,
    undefined,
  ]);
});
