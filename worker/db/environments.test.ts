import { describe, expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { pagesOf, storage, withEmptyDatabase } from "../../test/worker/storage.ts";
import { requireTarget } from "../secrets/target.ts";
import { database, newId } from "./database.ts";
import { getEnvironment, listEnvironments, saveEnvironment } from "./environments.ts";
import { codeVersions } from "./tables/core.ts";
import { listVariables, openVariables, setVariable, unsetVariable } from "./variables.ts";
import { findVersion, listVersions } from "./versions.ts";

withEmptyDatabase();

const rowsOf = async (table: string) =>
  JSON.stringify((await storage.DB.prepare(`SELECT * FROM ${table}`).all()).results);
const targetWith = (PAY_KEY: string) =>
  Target.parse({
    agent: { environment: { PAY_KEY } },
    actor: { channels: [{ type: "http", url: "http://localhost:1", headers: { authorization: "Bearer h-5d2e77a1" } }] },
  });

describe("an environment", () => {
  it("keeps its config's secrets sealed, and opens them only with the same key", async () => {
    const target = targetWith("k-5d2e77a1");
    await saveEnvironment(storage, "shop", target);
    const row = await saveEnvironment(storage, "shop");
    expect(await rowsOf("environments")).not.toContain("5d2e77a1");
    expect(requireTarget(storage, row, "shop")).toEqual(target);
    expect(() => requireTarget({ SOUNDSTAGE_ENCRYPTION_KEY: "other" }, row, "shop")).toThrow("sealed with another");
    expect(() => requireTarget({}, row, "shop")).toThrow("there is no key");
    expect(() => saveEnvironment(storage, "shop", row.target!)).toThrow("in place of a secret");
  });

  it("forgets the sealed config when the new one has no secret", async () => {
    await saveEnvironment(storage, "shop", targetWith("k-5d2e77a1"));
    const plain = Target.parse({ actor: { channels: [{ type: "http", url: "http://localhost:2" }] } });
    expect(requireTarget({}, await saveEnvironment(storage, "shop", plain), "shop")).toEqual(plain);
  });

  it("is found by its id before another's name, and listed by name", async () => {
    const { id } = await saveEnvironment(storage, "shop");
    for (const name of [id, "a"]) await saveEnvironment(storage, name);
    const row = await getEnvironment(storage, id);
    expect(() => requireTarget(storage, row, row.name)).toThrow("shop has no config yet");
    const pages = await pagesOf((query) => listEnvironments(storage, query));
    expect(pages.map((page) => page.map(({ name }) => name))).toEqual([["a", id], ["shop"]]);
  });

  it("has the newest of its own versions with a tag", async () => {
    const [shop, other] = [await saveEnvironment(storage, "shop"), await saveEnvironment(storage, "other")];
    const rows = [shop, shop, shop, other].map(({ id: environment_id }, at) => {
      return { id: newId("ver"), environment_id, tag: at === 2 ? null : "v1", sha256: "", size: at };
    });
    await database(storage).insert(codeVersions).values(rows);
    const sizeOf = async (wanted?: string) => (await findVersion(storage, shop.id, wanted))?.size;
    expect(await Promise.all([undefined, "v1", rows[0]!.id, rows[3]!.id].map(sizeOf))).toEqual([2, 1, 0, undefined]);
    const pages = await pagesOf((query) => listVersions(storage, shop.id, query));
    expect(pages.map((page) => page.map(({ size }) => size))).toEqual([[2, 1], [0]]);
  });
});

describe("a variable", () => {
  it.each([
    ["API_TOKEN", "t-5d2e77a1", true],
    ["DB", "postgres://u:pw-5d2e@h", true],
    ["MAX_TOKENS", "4096", false],
    ["API_KEY", "test-key", false],
    ["REGION", "eu-5d2e", false],
  ])("%s=%s is a secret: %s", async (name, value, secret) => {
    const { id } = await saveEnvironment(storage, "shop");
    await setVariable(storage, id, name, value);
    expect(await listVariables(storage, id)).toMatchObject([{ name, secret, value: secret ? null : value }]);
    expect((await rowsOf("variables")).includes(value)).toBe(!secret);
    expect(await openVariables(storage, id)).toEqual({ variables: { [name]: value }, secrets: secret ? [name] : [] });
  });

  it("stays a secret through a new value and a refused one, and belongs to one environment", async () => {
    const [{ id }, other] = [await saveEnvironment(storage, "shop"), await saveEnvironment(storage, "other")];
    await setVariable(storage, id, "WORD", "one", true);
    await setVariable(storage, id, "WORD", "two");
    for (const value of [" ", "a\0b"])
      await expect(setVariable(storage, id, "WORD", value)).rejects.toMatchObject({ code: "invalid" });
    await expect(unsetVariable(storage, other.id, "WORD")).rejects.toMatchObject({ code: "not_found" });
    expect(await openVariables(storage, id)).toEqual({ variables: { WORD: "two" }, secrets: ["WORD"] });
    await unsetVariable(storage, id, "WORD");
    expect(await listVariables(storage, id)).toEqual([]);
  });
});
