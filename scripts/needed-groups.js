// Plain JavaScript with no imports from packages, like checkout.js.
import { readFileSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { root } from "./checkout.js";

const CONFIGS = ["soundstage.yaml", "soundstage.yml", ".veris/veris.yaml", ".veris/veris.yml"];

/** @param {string} path */
function textAt(path) {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/**
 * The groups of packages in tools/ that a command of the CLI may need. It runs before the CLI is built, so it goes by
 * the words of the command and of the configs that they lead to. A false alarm costs only an install.
 * @param {string[]} args
 * @param {string} cwd
 * @returns {import("./checkout.js").Group[]}
 */
export function neededGroups(args, cwd) {
  const words = args.map((arg) => arg.replace(/^--[\w-]+=/, ""));
  const paths = [".", ...words].map((word) => resolve(cwd, word));
  const configs = paths.flatMap((path) => (/\.ya?ml$/.test(path) ? path : CONFIGS.map((name) => join(path, name))));
  // A server may be sent any project.
  const needsServices =
    words.includes("serve") || [...words, ...configs.map(textAt)].some((text) => /postgres|browser/i.test(text));

  const isUnder = (/** @type {string} */ folder, /** @type {string} */ path) =>
    (path + sep).startsWith(join(root, folder) + sep);
  const needsExamples = paths.some((path) => isUnder("scenarios", path) && !isUnder("scenarios/incident-triage", path));

  return [
    ...(needsServices ? /** @type {const} */ (["services"]) : []),
    ...(needsExamples ? /** @type {const} */ (["examples"]) : []),
  ];
}
