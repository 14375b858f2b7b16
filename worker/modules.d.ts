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
