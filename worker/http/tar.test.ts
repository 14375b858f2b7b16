import { expect, it } from "vitest";
import { archiveOf, textsIn } from "./tar.ts";

it("reads back the files that are wanted, however the archive is cut into chunks", async () => {
  const long = "é".repeat(100_000);
  const files = Object.entries({ "./agent.py": long, "./logo.png": "x".repeat(70_000), "./tools.py": "pass" });
  const entries = files.map(([name, text]) => archiveOf(name, text).subarray(0, -1024));
  const archive = new Blob([...entries, new Uint8Array(1024)]).stream().pipeThrough(new CompressionStream("gzip"));
  expect([...(await textsIn(archive, (name) => name.endsWith(".py")))]).toEqual([
    ["agent.py", long],
    ["tools.py", "pass"],
  ]);
});
