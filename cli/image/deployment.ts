import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { applyEdits, modify, parse } from "jsonc-parser/lib/esm/main.js";
import type { Image } from "../../core/schema/runner.ts";

/** An environment's image: its folder under images/, and its names in the Worker. */
export interface ImageEntry extends Image {
  folder: string;
  className: string;
}

export function imageEntry(environment: string, sha256: string): ImageEntry {
  // The hash keeps apart names that differ only in what an identifier cannot hold.
  const hash = createHash("sha256").update(environment).digest("hex").slice(0, 6);
  const words = [
    ...(environment.toLowerCase().match(/[a-z\d]+/g) ?? []).slice(0, 3).map((word) => word.slice(0, 10)),
    hash,
  ];
  const className = `Image${words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("")}`;
  return { environment, sha256, folder: words.join("-"), className, binding: `IMAGE_${words.join("_").toUpperCase()}` };
}

/** Adds the image's container, binding and migration to wrangler.jsonc, unless they are there. */
export function declareImage(checkout: string, { folder, className, binding }: ImageEntry): void {
  const file = join(checkout, "wrangler.jsonc");
  let text = readFileSync(file, "utf8");
  const containers: Record<string, unknown>[] = parse(text).containers;
  if (containers.some((container) => container.class_name === className)) return;
  const append = (path: string[], value: object): void => {
    text = applyEdits(
      text,
      modify(text, [...path, -1], value, { formattingOptions: { insertSpaces: true, tabSize: 2 } }),
    );
  };
  const paths = { image: `images/${folder}/Dockerfile`, image_build_context: `images/${folder}/context` };
  append(["containers"], { ...containers[0], class_name: className, ...paths });
  append(["durable_objects", "bindings"], { name: binding, class_name: className });
  append(["migrations"], { tag: `image-${folder}`, new_sqlite_classes: [className] });
  writeFileSync(file, text);
}

/** Writes a container class for every image under images/. A class can have only one image. */
export function writeClasses(checkout: string): void {
  const folders = readdirSync(join(checkout, "images"), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const classes = folders.map(({ name }) => {
    const { className, environment, binding, sha256 }: ImageEntry = JSON.parse(
      readFileSync(join(checkout, "images", name, "image.json"), "utf8"),
    );
    return `
export class ${className} extends AgentContainer {
  static readonly image = {
    environment: ${JSON.stringify(environment)},
    binding: "${binding}",
    sha256: "${sha256}",
  };
}
${className}.outboundHandlers = OUTBOUND;
`;
  });
  const file = join(checkout, "worker/sandbox/images.ts");
  const [heading] = readFileSync(file, "utf8").split("\n");
  writeFileSync(
    file,
    `${heading}\nimport { AgentContainer, OUTBOUND } from "./agent-container.ts";\n${classes.join("")}`,
  );
}
