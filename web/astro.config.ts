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
    // The Worker has these already, and wrangler bundles one copy for both.
    environments: { ssr: { build: { rolldownOptions: { external: ["yaml", "zod"] } } } },
  },
});
