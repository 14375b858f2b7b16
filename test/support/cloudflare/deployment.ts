import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { RequestListener } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { UNSHARE } from "../../../cli/host/choose-sandbox.ts";
import { createAuthority } from "../../../containers/runner/authority.ts";
import { createPatientServer, headersOf, listen, pour, send } from "../../../containers/runner/http.ts";
import { Interceptor } from "../../../containers/runner/interceptor.ts";
import { tunnel } from "../../../containers/runner/tunnel.ts";
import { folderWith, root } from "../cli.ts";

export interface Deployment {
  url: string;
  /** The options that each container was started with. */
  started: { enableInternet: boolean }[];
  /** Containers that have not been destroyed. */
  alive(): number;
  stop(): Promise<void>;
}

/** The `/etc` that all containers share, with Cloudflare's certificate in it. Each covers `resolv.conf` with its own. */
function etcWith(certificate: string): string {
  const etc = folderWith({
    "cloudflare/certs/cloudflare-containers-ca.crt": certificate,
    hosts: "127.0.0.1 localhost\n",
    "resolv.conf": "",
  });
  const copy = `cp -rL /etc/passwd /etc/group /etc/ssl /etc/chromium.d /etc/fonts .; cp -a /etc/alternatives /etc/ld.so.cache .; true`;
  execFileSync("/bin/sh", ["-c", copy], { cwd: etc, stdio: "ignore" });
  return etc;
}

/**
 * The built Worker as Cloudflare would run it, with no embedded host. A container is a set of namespaces around the
 * real runner. Whatever the Worker fetches is answered by `internet`.
 */
export async function deploy(
  variables: Record<string, string>,
  internet: RequestListener = (_, response) => response.destroy(),
): Promise<Deployment> {
  const machines = new Map<string, { home: string; child: ChildProcess; ended: Promise<unknown> }>();
  const started: Deployment["started"] = [];
  // Bundled, since stripping its types and finding its modules would take most of each container's start.
  const outfile = join(folderWith(), "machine.mjs");
  const banner = { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" };
  const entryPoints = [join(import.meta.dirname, "machine.ts")];
  await build({ entryPoints, outfile, banner, bundle: true, format: "esm", platform: "node" });
  const authority = await createAuthority();
  const etc = etcWith(authority.certificate);

  async function boot(id: string): Promise<void> {
    const home = folderWith();
    const outbound = createPatientServer(async (request, response) => {
      const to = {
        host: url.hostname,
        port: url.port,
        path: `/stand-in/${id}`,
        method: "POST",
        headers: request.headers,
      };
      const reply = await send(to, request).catch(() => undefined);
      if (reply) await pour(reply, response.writeHead(reply.statusCode ?? 502, reply.headers));
      else response.destroy();
    });
    await listen(outbound, { path: join(home, "outbound") });
    const interceptor = new Interceptor(authority, { socketPath: join(home, "outbound") }, []);
    await interceptor.listen({ path: join(home, "intercepted") });
    const machine = [process.execPath, outfile, home, root, etc];
    const child = spawn("unshare", [...UNSHARE, ...machine], {
      env: { PATH: process.env.PATH },
      stdio: ["pipe", "ignore", "inherit"],
    });
    const ended = once(child, "exit").then(() => {
      machines.delete(id);
      void interceptor.close();
      outbound.close().closeAllConnections();
    });
    machines.set(id, { home, child, ended });
    await ended;
  }

  const api = createPatientServer(async (request, response) => {
    const [, id = "", action = "", path] = /^\/(\w+)\/(\w+)(.*)$/.exec(request.url ?? "") ?? [];
    const machine = machines.get(id);
    if (action === "start") {
      started.push((await json(request)) as Deployment["started"][number]);
      await boot(id);
    } else if (action === "destroy") {
      machine?.child.stdin?.end();
      await machine?.ended;
    } else {
      const to = {
        socketPath: join(machine?.home ?? "/nowhere", action),
        path,
        method: request.method,
        headers: request.headers,
        agent: false,
      };
      const reply = await send(to, request).catch(() => undefined);
      if (reply) return pour(reply, response.writeHead(reply.statusCode ?? 502, reply.headers));
      response.statusCode = 599;
    }
    response.end();
  });
  api.on("upgrade", (request, socket, rest) => {
    const [, id = "", port = "", path = ""] = /^\/(\w+)\/(\w+)(.*)$/.exec(request.url ?? "") ?? [];
    const to = { path: join(machines.get(id)?.home ?? "/nowhere", port) };
    tunnel({ request, socket: socket.on("error", () => {}), rest }, to, path, headersOf(request), "sandbox");
  });
  const socket = join(folderWith(), "machines");
  await listen(api, { path: socket });

  const built = join(root, "dist/worker");
  const { textModules, wasmModules, ...bindings } = JSON.parse(readFileSync(join(built, "manifest.json"), "utf8"));
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      ...bindings,
      modulesRoot: built,
      modules: [
        {
          type: "ESModule",
          path: join(built, "stand-in.js"),
          contents: readFileSync(join(import.meta.dirname, "worker.js"), "utf8"),
        },
        { type: "ESModule", path: join(built, "index.js") },
        ...textModules.map((name: string) => ({ type: "Text", path: join(built, name) })),
        ...wasmModules.map((name: string) => ({ type: "CompiledWasm", path: join(built, name) })),
      ],
      bindings: variables,
      serviceBindings: { MACHINES: { external: { address: `unix:${socket}`, http: {} } } },
      outboundService: { node: internet },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
      cf: false,
      handleStructuredLogs: ({ message }: { message: string }) =>
        process.env.SOUNDSTAGE_DEBUG && console.error(message),
    }),
  );
  const url = await miniflare.unsafeGetDirectURL();
  return {
    url: url.origin,
    started,
    alive: () => machines.size,
    async stop() {
      await miniflare.dispose();
      for (const { child } of machines.values()) child.stdin?.end();
      api.close().closeAllConnections();
    },
  };
}
