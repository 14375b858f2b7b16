import { readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { built, readManifest } from "./manifest.ts";

const MODULE_KINDS: Record<string, string> = { ".js": "esModule", ".wasm": "wasm" };

/** Small objects hold large native ones, which only a full collection frees, so the heap is kept from growing lazily. */
const V8_FLAGS = ["--max-semi-space-size=4", "--heap-growing-percent=20"];

export interface Wiring {
  port: number;
  storage: string;
  /** Their values are taken from workerd's environment, so that no secret is written to a file. */
  variables: string[];
  sockets: Record<string, string>;
}

/** Cap'n Proto's strings have JSON's escapes, but for `\u`. */
const text = (value: string): string => JSON.stringify(value).replace(/\\u00(..)/g, "\\x$1");

/** Those that Node has been told to trust, as behind a company's proxy. */
function extraCertificates(): string[] {
  try {
    return (
      readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? "", "utf8").match(
        /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g,
      ) ?? []
    );
  } catch {
    return [];
  }
}

/** Miniflare's own simulator of D1 or R2, which the build has bundled, on Miniflare's own layout of files. */
function simulator(kind: "d1" | "r2", className: string, storage: string): string[] {
  return [
    `(name = "${kind}:disk", disk = (path = ${text(join(storage, kind))}, writable = true))`,
    `(name = "${kind}", worker = (
      compatibilityDate = "2023-07-24", compatibilityFlags = ["nodejs_compat", "experimental", "enhanced_error_serialization"],
      modules = [(name = "${kind}.js", esModule = embed "/simulators/${kind}.js")],
      durableObjectNamespaces = [(className = "${className}", uniqueKey = "miniflare-${className}", preventEviction = true)],
      durableObjectStorage = (localDisk = "${kind}:disk"),
      bindings = [(name = "MINIFLARE_OBJECT", durableObjectNamespace = "${className}"), (name = "MINIFLARE_BLOBS", service = "${kind}:disk")]))`,
  ];
}

/** workerd's config for the built Worker, with the bindings of wrangler.jsonc. Its files are found under dist/. */
export function workerdConfig({ port, storage, variables, sockets }: Wiring): string {
  const { name, compatibilityDate, compatibilityFlags, d1Databases, r2Buckets, durableObjects, textModules } =
    readManifest();
  const kindOf = (file: string): string | undefined =>
    textModules.includes(file) ? "text" : MODULE_KINDS[extname(file)];
  const files = readdirSync(built("worker")).filter(kindOf);
  const modules = [
    '(name = "local-entry.js", esModule = embed "/simulators/local-entry.js")',
    ...files.map((file) => `(name = ${text(file)}, ${kindOf(file)} = embed ${text(`/worker/${file}`)})`),
  ];
  const store = (kind: string, binding: string): string =>
    `(name = "${kind}", props = (json = ${text(JSON.stringify({ MINIFLARE_NAMESPACE: binding }))}))`;
  const objects = Object.entries(durableObjects);
  const bindings = [
    ...variables.map((variable) => `(name = "${variable}", fromEnvironment = "${variable}")`),
    ...Object.keys(sockets).map((binding) => `(name = "${binding}", service = "${binding}")`),
    ...d1Databases.map(
      (binding) =>
        `(name = "${binding}", wrapped = (moduleName = "cloudflare-internal:d1-api", innerBindings = [(name = "fetcher", service = ${store("d1", binding)})]))`,
    ),
    ...r2Buckets.map((binding) => `(name = "${binding}", r2Bucket = ${store("r2", binding)})`),
    ...objects.map(([binding, { className }]) => `(name = "${binding}", durableObjectNamespace = "${className}")`),
  ];
  const services = [
    `(name = "worker", worker = (
      compatibilityDate = "${compatibilityDate}", compatibilityFlags = [${[...compatibilityFlags, "unsafe_module"].map(text)}],
      modules = [${modules}], bindings = [${bindings}],
      durableObjectNamespaces = [${objects.map(([, { className }]) => `(className = "${className}", uniqueKey = "${name}-${className}", enableSql = true)`)}],
      durableObjectStorage = (localDisk = "do:disk")))`,
    `(name = "do:disk", disk = (path = ${text(join(storage, "do"))}, writable = true))`,
    ...Object.entries(sockets).map(
      ([binding, path]) => `(name = "${binding}", external = (address = ${text(`unix:${path}`)}, http = ()))`,
    ),
    `(name = "internet", network = (allow = ["public", "private"],
      tlsOptions = (trustBrowserCas = true, trustedCertificates = [${extraCertificates().map(text)}])))`,
    ...simulator("d1", "D1DatabaseObject", storage),
    ...simulator("r2", "R2BucketObject", storage),
  ];
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  v8Flags = [${V8_FLAGS.map(text)}],
  services = [${services.join(",\n")}],
  sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "worker")]);`;
}
