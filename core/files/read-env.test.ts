import { expect, it } from "vitest";
import { readEnv } from "./read-env.ts";

it("reads a .env file as people write it", () => {
  const lines = [
    "\uFEFF# keys",
    "export A = one two  # why",
    "B=pa#ss=word",
    'C="first\\nsecond \\"q\\" # kept"',
    "D='C:\\new'",
    'E="-----BEGIN',
    'END-----"',
    "F=",
    "G= # none",
  ];
  expect(readEnv(".env", lines.join("\r\n"))).toEqual({
    variables: {
      A: "one two",
      B: "pa#ss=word",
      C: 'first\nsecond "q" # kept',
      D: "C:\\new",
      E: "-----BEGIN\nEND-----",
      F: "",
      G: "",
    },
    problems: [],
  });
});

it("names a line that it cannot read, without showing it", () => {
  const { problems } = readEnv(".env", 'A=1\nsk-secret\nB="sk-secret\nC="x"');
  expect(problems.map(({ line }) => line)).toEqual([2, 3]);
  expect(JSON.stringify(problems)).not.toContain("sk-secret");
});
