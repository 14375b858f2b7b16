import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { unstable_readConfig as readConfig } from "wrangler";
import { folderWith, root, soundstage } from "./support/cli.ts";
import { probeProject } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";

it("adds a target's Dockerfile to a checkout, once, with the hash of the code that push sends", async () => {
  const copied = ["wrangler.jsonc", "containers/Dockerfile", "worker/sandbox/images.ts"];
  const checkout = folderWith(Object.fromEntries(copied.map((name) => [name, readFileSync(join(root, name))])));
  const files = { Dockerfile: "FROM ${VERIS_BASE}\nCOPY . /app\n", ".env": "KEY=1" };
  const cwd = probeProject({ config: { dockerfile: "Dockerfile" }, scenarios: { a: "hi" }, files });
  for (const _ of [1, 2])
    expect((await soundstage(["env", "image", "--env", "My app", "--into", checkout], { cwd })).status).toBe(0);

  const { containers, durable_objects, migrations } = readConfig({ config: join(checkout, "wrangler.jsonc") });
  const { class_name, image, image_build_context } = containers!.at(-1)!;
  expect([
    containers?.length,
    durable_objects.bindings.at(-1)?.class_name,
    migrations.at(-1)?.new_sqlite_classes,
  ]).toEqual([2, class_name, [class_name]]);
  expect(readFileSync(image!, "utf8")).toContain("FROM soundstage-stock\nCOPY . /app");
  expect(readdirSync(image_build_context!).sort()).toEqual([
    ".dockerignore",
    "Dockerfile",
    "probe.cjs",
    "soundstage.yaml",
  ]);

  const { url, env } = await sharedServer();
  const { version } = JSON.parse(
    (await soundstage(["env", "push", "--server", url, "--format", "json"], { cwd, env })).stdout,
  );
  expect(readFileSync(join(checkout, "worker/sandbox/images.ts"), "utf8")).toMatch(
    new RegExp(`class ${class_name} .*"My app".*${version.sha256}`, "s"),
  );
});
