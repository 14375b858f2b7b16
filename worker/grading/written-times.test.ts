import { expect, it } from "vitest";
import { markerReplacer } from "./snapshot-markers.ts";

const from = Date.parse("2026-03-02T15:04:05.300Z");
const marked = (text: string, pinned = "") =>
  markerReplacer({ pinned, made: [], from, to: from + 2000, texts: [], offsets: {} })(text);

it.each([
  "Mon, 02 Mar 2026 15:04:06 GMT",
  "Mon, 02 Mar 2026 10:04:06 -0500",
  "Mon Mar 02 2026 15:04:06 GMT+0000 (Coordinated Universal Time)",
  "3/2/2026, 3:04:06 PM",
  "March 2, 2026 at 3:04:06\u202fPM UTC",
  "Mon Mar  2 15:04:06 2026",
])("marks the present written as %s", (time) => {
  expect(marked(`Sent at ${time}.`)).toBe("Sent at <time>.");
  expect(marked(time, time)).toBe(time);
});

it("keeps any other time", () => {
  expect(marked("Mon, 02 Mar 2026 16:00:00 GMT")).toBe("Mon, 02 Mar 2026 16:00:00 GMT");
});
