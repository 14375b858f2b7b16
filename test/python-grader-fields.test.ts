import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";

const trace = [
  { step: { type: "message", role: "user", content: "Hi" } },
  { step: { type: "tool_call", name: "refund", arguments: {} } },
];

it.each([
  ['s.get("tool") == "refund"', { error: expect.stringContaining('"tool", and the field is "name"') }],
  ['"args" in s', { error: expect.stringContaining('"arguments"') }],
  ['(s.get("tool") or s.get("name")) == "refund"', { value: false }],
  ['s.get("error") or s.get("status", 200) >= 400', { value: true }],
  ['"secret" in json.dumps(copy.deepcopy(s))', { value: true }],
])("a grader that looks for %s", (test, answer) => {
  const source = `import copy, json\ndef grade(trace):\n    return not any(${test} for s in trace)`;
  const { stdout } = spawnSync("python3", ["worker/grading/python-jobs.py", "job"], {
    input: JSON.stringify({ source, trace, unseen: [] }),
    env: { ...process.env, JOB_SECONDS: "10" },
  });
  expect(JSON.parse(String(stdout))).toEqual(answer);
});
