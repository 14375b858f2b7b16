import { expect, it } from "vitest";
import { pagesOf, storage, withEmptyDatabase } from "../../test/worker/storage.ts";
import * as sets from "./scenario-sets.ts";
import { saveInSet } from "./snapshots.ts";

withEmptyDatabase();

const file = (name: string, ids = [name]) => ({
  name,
  source: `# ${ids}`,
  entries: ids.map((id) => ({ id, title: null, tags: [] })),
});

it("replaces only the kinds of file that are given, and counts scenarios and not files", async () => {
  const { id } = await sets.saveSet(storage, "s", { scenarios: [file("a")], graders: [file("g")] });
  await saveInSet(storage, id, { x: { tool_calls: [], replies: [], changes: [] } });
  const saved = await sets.saveSet(storage, "s", { scenarios: [file("b", ["x", "y"])] });
  expect(saved).toMatchObject({ id, scenario_count: 2, grader_count: 1 });
  expect(await sets.allFiles(storage, id, "scenarios")).toMatchObject([{ name: "b" }]);
  expect(await sets.allFiles(storage, id, "snapshots")).toMatchObject([{ entries: [{ id: "x" }] }]);
  expect(await sets.saveSet(storage, "s", { graders: [] })).toMatchObject({ scenario_count: 2, grader_count: 0 });
});

it("keeps the old files when the new ones cannot all be stored", async () => {
  const { id } = await sets.saveSet(storage, "s", { scenarios: [file("a")] });
  await expect(sets.saveSet(storage, "s", { scenarios: [file("b"), file("b")] })).rejects.toThrow();
  expect(await sets.allFiles(storage, id, "scenarios")).toMatchObject([{ name: "a" }]);
});

it("tells apart files of one name in another kind or set", async () => {
  const files = { scenarios: ["a", "b", "c"].map((name) => file(name)), graders: [file("a")] };
  const [one, two] = [await sets.saveSet(storage, "one", files), await sets.saveSet(storage, "two", files)];
  await sets.saveFile(storage, one.id, "scenarios", file("b", ["edited"]));
  await sets.deleteFile(storage, one.id, "graders", "a");
  await expect(sets.getFile(storage, one.id, "graders", "a")).rejects.toMatchObject({ code: "not_found" });
  const pages = await pagesOf((query) => sets.listFiles(storage, one.id, "scenarios", query));
  expect(pages.map((page) => page.map(({ source }) => source))).toEqual([["# a", "# edited"], ["# c"]]);

  await sets.deleteSet(storage, one.id);
  expect(await sets.allFiles(storage, one.id, "scenarios")).toEqual([]);
  expect(await sets.listSets(storage, { limit: 9 })).toEqual({ items: [two], next_cursor: null });
});
