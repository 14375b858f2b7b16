declare module "cloudflare:workers" {
  /** The Worker that the console is part of. */
  export const exports: { default: { fetch(request: Request): Promise<Response> } };
}
