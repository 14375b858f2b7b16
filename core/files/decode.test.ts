import { describe, expect, it } from "vitest";
import type { Problem } from "../schema/error.ts";
import { decodeText } from "./decode.ts";
import { parseFile } from "./parse.ts";
import { readConfig } from "./read-config.ts";
import { readEnv } from "./read-env.ts";
import { readExpect } from "./read-expect.ts";
import { readGraders } from "./read-graders.ts";
import { readScenarios } from "./read-scenarios.ts";
import { readSnapshots, snapshotFile } from "./snapshot-file.ts";

const WORDS = "Café €5";
const crlf = (text: string) => text.replaceAll("\n", "\r\n");

const SAVES: Record<string, (text: string) => Uint8Array> = {
  "a byte-order mark and CRLF": (text) => Buffer.from(`\uFEFF${crlf(text)}`),
  "CR alone": (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "CRLF converted twice": (text) => Buffer.from(crlf(crlf(text))),
  "mixed line ends": (text) => Buffer.from(text.replace("\n", "\r\n")),
  "PowerShell's UTF-16": (text) => Buffer.from(`\uFEFF${crlf(text)}`, "utf16le"),
  "big-endian UTF-16": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  "unmarked UTF-16": (text) => Buffer.from(text, "utf16le"),
  "no last line end": (text) => Buffer.from(text.trimEnd()),
  "blank lines at the end": (text) => Buffer.from(`${text}\n  \n`),
};

const snapshot = snapshotFile("a", { tool_calls: [], replies: [WORDS], changes: [] });

const FILES: [string, string, (name: string, content: Uint8Array) => { problems: Problem[] }][] = [
  ["soundstage.yaml", `agent:\n  name: ${WORDS}\nactor:\n  channels:\n    - url: http://localhost:8008\n`, readConfig],
  ["scenario.yaml", `input: |\n  Hello.\n  ${WORDS}\ntitle: A\n---\ntitle: B\ninput: Hi\n`, readScenarios],
  ["scenario.json", `{\n\t"title": "A",\n\t"input": "${WORDS}"\n}\n`, readScenarios],
  [".env", `A=${WORDS}\nB="two\nlines"\n# why\nexport C=3\n`, readEnv],
  ["grader.yaml", `source: |\n  def grade(trace):\n    return "${WORDS}" in str(trace)\ntype: python\n`, readGraders],
  ["expect.yaml", `output_not_contains: ${WORDS}\nmax_steps: 4\n`, readExpect],
  ["state.yaml", `customers:\n  - name: ${WORDS}\n    balance: 100\n`, parseFile],
  [snapshot.name, snapshot.source, (name, content) => readSnapshots([{ name, source: decodeText(content, []) }])],
];

describe.each(FILES)("%s", (name, text, read) => {
  const clean = read(name, Buffer.from(text));

  it("reads the same however it was saved", () => {
    expect(clean.problems).toEqual([]);
    expect(JSON.stringify(clean, (_, value) => (value instanceof Map ? [...value] : value))).toContain(WORDS);
    for (const [how, save] of Object.entries(SAVES)) expect(read(name, save(text)), how).toEqual(clean);
  });

  it("reads the same in Windows-1252", () => {
    const legacy = read(name, Buffer.from(text.replace("€", "\x80"), "latin1"));
    expect({ ...legacy, problems: legacy.problems.filter(({ severity }) => severity === "error") }).toEqual(clean);
  });
});

it("gives the line of a stray word in JSON", () => {
  const { problems } = parseFile("a.json", '{\n  "title": "A",\n  "max_turns": NaN,\n  "input": "Hi"\n}');
  expect(problems).toMatchObject([{ line: 3 }]);
});
