declare module "cloudflare:workers" {
  /** The Worker that the console is part of. */
  export const exports: { default: { fetch(request: Request): Promise<Response> } };
}

declare namespace App {
  interface Locals {
    api: import("./lib/api.ts").Api;
    /** Absent on the sign-in page. */
    caller?: import("../../core/schema/api/access.ts").Caller;
    canWrite: boolean;
    /** Why the page that was asked for cannot be shown. */
    refusal?: import("../../core/schema/error.ts").SoundstageError;
  }
}
