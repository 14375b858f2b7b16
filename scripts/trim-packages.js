// Plain JavaScript with no imports from packages, like checkout.js.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";

/** Large files that nothing here reads, by their folder in node_modules. None of these packages is bundled. */
const UNREAD = {
  // The headers are for compiling native add-ons.
  [`node/node_modules/node-${process.platform}-${process.arch}/include`]: /./,
  // Wrangler runs this client's JavaScript. Its sources, types and maps are four fifths of it.
  cloudflare: /\.(map|m?ts)$/,
  // Astro and Miniflare load this only to transform an image, which the console never asks for.
  [`@img/sharp-libvips-${process.platform}-${process.arch}/lib`]: /^libvips/,
  "apache-arrow": /\.map$/,
  "@opentelemetry/semantic-conventions": /\.map$/,
  "miniflare/node_modules/zod": /\.(map|c?ts)$/,
};

/**
 * @param {string} folder
 * @param {RegExp} pattern
 * @returns {boolean} Whether the folder has gone too.
 */
function removeMatching(folder, pattern) {
  const kept = readdirSync(folder, { withFileTypes: true }).filter((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return !removeMatching(path, pattern);
    if (!pattern.test(entry.name)) return true;
    rmSync(path);
    return false;
  });
  if (kept.length === 0) rmSync(folder, { recursive: true });
  return kept.length === 0;
}

/** @param {string} modules The node_modules folder. */
export function trimPackages(modules) {
  for (const [folder, pattern] of Object.entries(UNREAD))
    if (existsSync(join(modules, folder))) removeMatching(join(modules, folder), pattern);
}
