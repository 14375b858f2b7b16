declare module "*.sql" {
  const text: string;
  export default text;
}

declare module "#console" {
  const handler: { fetch(request: Request, env: unknown, context: unknown): Promise<Response> };
  export default handler;
}

declare module "*.wasm" {
  const compiled: WebAssembly.Module;
  export default compiled;
}

declare module "*.py" {
  const text: string;
  export default text;
}

/** Only in workerd with the `unsafe_module` flag, which the local host sets. */
declare module "workerd:unsafe" {
  const unsafe: { evict(object: DurableObjectStub): Promise<void> };
  export default unsafe;
}
