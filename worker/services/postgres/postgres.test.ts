import { expect, it } from "vitest";
import { DatabaseState } from "./index.ts";

const INSERT = ['INSERT INTO public."Orders" VALUES (1)', "INSERT 0 1"];
const DELETE = ['delete from "Orders"', "DELETE 1"];
const UPDATE = ['UPDATE "Orders" SET paid = $1', "UPDATE 1"];
const [BEGIN, COMMIT, ROLLBACK] = ["BEGIN", "COMMIT", "ROLLBACK"].map((word) => [word, word]);

it.each([
  ["a row that came and went", [INSERT, DELETE], [], true],
  ["one before a pool's idle rollback", [BEGIN, INSERT, DELETE, COMMIT, ROLLBACK], [], true],
  ["a row that was edited back", [UPDATE, UPDATE], [], true],
  ["a transaction that was rolled back", [BEGIN, INSERT, DELETE, ROLLBACK], [], false],
  ["one row replaced by another", [DELETE, INSERT], ["deleted", "created"], false],
  ["two edits that stayed", [UPDATE, UPDATE], ["updated"], false],
  [
    "statements that met no row",
    [
      [INSERT[0], "INSERT 0 0"],
      [DELETE[0], "DELETE 0"],
    ],
    [],
    false,
  ],
])("tells whether a write was taken back: %s", (_, statements, changes, isReverted) => {
  const state = new DatabaseState();
  for (const [text, tag] of statements) state.ran(text, tag);
  state.take({ tables: ["Orders"], rows: {}, changes: changes.map((change) => ({ collection: "Orders", change })) });
  expect(state.revertedTables).toEqual(isReverted ? ["Orders"] : []);
});
