import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { composeDockerfile } from "./dockerfile.ts";

const stock = readFileSync("containers/Dockerfile", "utf8");
const fromsOf = (own: string) =>
  composeDockerfile(stock, own)
    .match(/^FROM .*/gim)
    ?.slice(3);

it("puts the stock image where a Dockerfile asks for the platform's base, and nowhere else", () => {
  for (const base of ["${VERIS_BASE}", "$VERIS_BASE", "${GVISOR_BASE}", "${VERIS_BASE:-a/b:1}"]) {
    expect(fromsOf(`ARG VERIS_BASE\nFROM node:22 AS web\nfrom --platform=linux/amd64 ${base} AS app`)).toEqual([
      "FROM node:22 AS web",
      "from --platform=linux/amd64 soundstage-stock AS app",
    ]);
  }
  expect(fromsOf("FROM $VERIS_BASE_TWO")).toEqual(["FROM $VERIS_BASE_TWO"]);
});

it("keeps directives and global arguments first, and makes the runner the last entry point", () => {
  const composed = composeDockerfile(
    stock,
    '# syntax=docker/dockerfile:1\nARG TAG=3.12\nFROM python:${TAG}\nENTRYPOINT ["mine"]',
  );
  expect(composed).toMatch(/^# syntax=docker\/dockerfile:1\nARG TAG=3.12\n/);
  expect(composed.match(/^ENTRYPOINT .*/gm)?.at(-1)).toContain("runner.mjs");
  expect(composed).not.toMatch(/^COPY \. /m);
  expect(() => composeDockerfile(stock, "RUN true")).toThrow("no FROM");
});
