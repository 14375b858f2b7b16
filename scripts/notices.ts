/** Writes the licences of the packages that the bundlers included. */
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Metafile, Plugin } from "esbuild";

/** Wrangler builds some parts in a process of its own, so what each part holds is passed on in a file. */
export const RECORDS = "dist/bundled";

/** Packages that are published with others already inside them, where no bundler can see them. */
const EMBEDDED: Record<string, string[]> = {
  "@jetstreamapp/soql-parser-js": ["chevrotain", "lodash-es"],
  miniflare: ["zod"],
  tar: ["@isaacs/fs-minipass", "chownr", "minipass", "minizlib", "yallist"],
};

interface PackageJson {
  name: string;
  version: string;
  license?: string;
  author?: string | { name: string };
  homepage?: string;
}

/** Adds the packages that these source files belong to, to the record of a part. */
export function recordFiles(part: string, files: string[]): void {
  const folders = files.flatMap(
    (file) => /node_modules\/(.*node_modules\/)?(@[^/]+\/)?[^./][^/]*/.exec(file)?.[0] ?? [],
  );
  const record = join(RECORDS, `${part}.json`);
  const earlier: string[] = existsSync(record) ? JSON.parse(readFileSync(record, "utf8")) : [];
  mkdirSync(RECORDS, { recursive: true });
  writeFileSync(record, JSON.stringify([...new Set([...earlier, ...folders])]));
}

export function recordMetafile(part: string, { outputs }: Metafile): void {
  const inputs = Object.values(outputs).flatMap((output) => Object.entries(output.inputs));
  recordFiles(
    part,
    inputs.flatMap(([file, { bytesInOutput }]) => (bytesInOutput > 0 ? file : [])),
  );
}

/** An esbuild plugin that records what a part's bundles hold. */
export function recordBundle(part: string): Plugin {
  return {
    name: "record-bundle",
    setup(bundler) {
      bundler.initialOptions.metafile = true;
      bundler.onEnd(({ metafile }) => metafile && recordMetafile(part, metafile));
    },
  };
}

function licenceOf(folder: string, { name, license, author, homepage }: PackageJson): string {
  const files = readdirSync(folder, { withFileTypes: true }).filter(
    (entry) => entry.isFile() && /^(licen[cs]e|copying|notice|third.?party)/i.test(entry.name),
  );
  if (files.length > 0) return files.map((file) => readFileSync(join(folder, file.name), "utf8").trim()).join("\n\n");
  if (!license) throw new Error(`${name} is bundled, but has neither a licence file nor a license field.`);
  const holder = typeof author === "object" ? author.name : author;
  return [
    `This package has no licence file. Its package.json gives the licence as ${license}.`,
    holder && `Author: ${holder}`,
    homepage && `Home page: ${homepage}`,
    `The terms are at https://spdx.org/licenses/ under that name.`,
  ]
    .filter(Boolean)
    .join("\n");
}

function withEmbedded(folder: string): string[] {
  const names = EMBEDDED[folder.replace(/.*node_modules\//, "")] ?? [];
  const nested = (name: string) => join(folder, "node_modules", name);
  return [folder, ...names.map((name) => (existsSync(nested(name)) ? nested(name) : join("node_modules", name)))];
}

export function writeNotices(): void {
  const notices = new Map<string, { parts: Set<string>; text: string }>();
  for (const record of readdirSync(RECORDS).sort()) {
    const folders: string[] = JSON.parse(readFileSync(join(RECORDS, record), "utf8"));
    for (const folder of folders.flatMap(withEmbedded)) {
      const manifest: PackageJson = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
      const title = `${manifest.name} ${manifest.version}${manifest.license ? ` (${manifest.license})` : ""}`;
      const notice = notices.get(title) ?? { parts: new Set(), text: licenceOf(folder, manifest) };
      notice.parts.add(basename(record, ".json"));
      notices.set(title, notice);
    }
  }
  const sections = [...notices]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([title, { parts, text }]) => `${title}\nBundled in: ${[...parts].join(", ")}\n\n${text}`);
  const preface = "Soundstage's built files include the packages below, each under its own licence.";
  writeFileSync("dist/THIRD-PARTY-NOTICES.txt", `${[preface, ...sections].join(`\n\n${"=".repeat(80)}\n`)}\n`);
}
