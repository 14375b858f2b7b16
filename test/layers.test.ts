import { globSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, it } from "vitest";

const root = resolve(import.meta.dirname, "..");

/** From the top down, as in docs/architecture.md. A folder may import only from those after it. */
const WORKER = [
  ["local-entry.ts", "index.ts", "api", "triggers", "env.ts"],
  ["runs", "review", "reports", "generation"],
  ["simulation"],
  ["channels", "actors", "egress", "grading"],
  ["sandbox", "services", "traces", "models"],
  ["access", "datasets", "db", "secrets", "statistics", "http", "local-host.ts"],
].flatMap((layer) => layer.map((folder) => `worker/${folder}`));
const CORE = ["reports", "openapi", "preflight", "files", "schema"].map((folder) => `core/${folder}`);
/** These run outside the Worker, and use nothing in it. */
const OUTSIDE = [["web"], ["sdk", "cli", "containers"]];
const ORDERS = [WORKER, ...OUTSIDE].map((folders) => [...folders, ...CORE]);

const folderOf = (file: string) => file.split("/", /^(worker|core)\//.test(file) ? 2 : 1).join("/");

const files = globSync("{worker,core,sdk,cli,containers,web/src}/**/*.{ts,js,astro}", { cwd: root }).filter(
  (file) => !/\.test\.ts$|^worker\/modules\.d\.ts$/.test(file),
);
const imports = files.flatMap((file) =>
  [...readFileSync(join(root, file), "utf8").matchAll(/(?:from|import)\s*\(?"([^"\s]+)"/g)].map(([, specifier]) => ({
    file,
    specifier: specifier!,
    target: join(dirname(file), specifier!),
  })),
);

it("gives every folder a place in the layers", () => {
  expect([...new Set(files.map(folderOf))].sort()).toEqual([...new Set(ORDERS.flat())].sort());
});

it("has every import point down", () => {
  const between = imports.filter(
    ({ file, specifier, target }) =>
      specifier.startsWith(".") && folderOf(target) !== folderOf(file) && ORDERS.flat().includes(folderOf(target)),
  );
  const pointsDown = (from: string, to: string) =>
    ORDERS.some((order) => order.includes(from) && order.indexOf(to) > order.indexOf(from));
  expect(between.length).toBeGreaterThan(500);
  expect(
    between.flatMap(({ file, target }) => (pointsDown(folderOf(file), folderOf(target)) ? [] : `${file} → ${target}`)),
  ).toEqual([]);
});

it("keeps core free of any one runtime's modules", () => {
  const bound = imports.filter(
    ({ file, specifier }) => file.startsWith("core/") && /^(node|cloudflare):/.test(specifier),
  );
  expect(bound.map(({ file, specifier }) => `${file} → ${specifier}`)).toEqual([]);
});

it("reads the local host's variables in one file", () => {
  const readers = files.filter((file) =>
    /\bLOCAL_(HOST|SANDBOX|OPEN_FILES|HOLDS)/.test(readFileSync(join(root, file), "utf8")),
  );
  expect(readers.filter((file) => file.startsWith("worker/"))).toEqual(["worker/local-host.ts"]);
});
