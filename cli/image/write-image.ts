import { createHash } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Readable } from "node:stream";
import { unpackBundle } from "../../containers/runner/bundle.ts";
import { decodeText } from "../../core/files/decode.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { packProject } from "../pack.ts";
import { isFile } from "../project/layout.ts";
import type { Project } from "../project/load-project.ts";
import { declareImage, imageEntry, writeClasses } from "./deployment.ts";
import { composeDockerfile, RUNNER_IN_CONTEXT } from "./dockerfile.ts";

/** Adds an environment's own image to a checkout of Soundstage, for its next deploy. Gives the image's folder. */
export async function writeImage(project: Project, environment: string, checkout: string): Promise<string> {
  const { dockerfile } = project.target;
  if (!dockerfile)
    throw new SoundstageError("invalid", "The target names no dockerfile, so it runs in the stock image as it is.");
  const own = [project.folder, join(project.folder, ".veris")]
    .map((folder) => resolve(folder, dockerfile))
    .find(isFile);
  if (!own) throw new SoundstageError("invalid", `dockerfile: there is no file ${dockerfile} in ${project.folder}.`);
  const stock = join(checkout, "containers/Dockerfile");
  if (!existsSync(stock))
    throw new SoundstageError(
      "invalid",
      `${checkout} is not a checkout of Soundstage. Name the one that you deploy, with --into.`,
    );
  const composed = composeDockerfile(readFileSync(stock, "utf8"), decodeText(readFileSync(own), []));

  const bundle = await (await packProject(project)).bytes();
  const entry = imageEntry(environment, createHash("sha256").update(bundle).digest("hex"));
  const folder = join(checkout, "images", entry.folder);
  const context = join(folder, "context");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "image.json"), `${JSON.stringify(entry, null, 2)}\n`);
  writeFileSync(join(folder, "Dockerfile"), composed);
  await unpackBundle(Readable.from([bundle]), context);
  appendFileSync(join(context, ".dockerignore"), `\n!${RUNNER_IN_CONTEXT}\n!${RUNNER_IN_CONTEXT}/**\n`);
  writeClasses(checkout);
  declareImage(checkout, entry);
  return folder;
}
