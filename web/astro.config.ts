import cloudflare from "@astrojs/cloudflare";
import { defineConfig } from "astro/config";

export default defineConfig({
  output: "server",
  session: false,
  adapter: cloudflare({ imageService: "passthrough" }),
  // The Content-Security-Policy allows nothing inline.
  build: { inlineStylesheets: "never" },
  vite: {
    build: { assetsInlineLimit: 0 },
    plugins: [
      {
        // The Worker has these already. Left as imports, wrangler bundles one copy for both.
        name: "share-with-worker",
        enforce: "pre",
        applyToEnvironment: ({ name }) => name === "ssr",
        resolveId: (id) => (id === "yaml" || id === "zod" ? { id, external: true } : undefined),
      },
    ],
  },
});
