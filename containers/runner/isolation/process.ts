import { mkdirSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { copyFolder } from "../copy-folder.ts";
import { listen } from "../http.ts";
import { killTree } from "../process-tree.ts";
import { type Isolation, type LocalOptions, markOf, portsToCatch } from "./isolation.ts";

const host = "127.0.0.1";

async function freePort(): Promise<number> {
  const server = await listen(createServer(), { host, port: 0 });
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}

/** No help from the kernel: a copy of the folder, a free port, and traffic caught by proxy variables and preloads. */
export function processIsolation({ home, except }: LocalOptions): Isolation {
  return {
    uplink: { socketPath: join(home, "uplink") },
    async place(spec, folder, scratch, interceptor) {
      for (const port of spec.servicePorts) {
        await interceptor.listen({ host, port }).catch((error: NodeJS.ErrnoException) => {
          throw new Error(`A service needs localhost:${port}, which cannot be opened (${error.code}).`);
        });
      }
      const proxyPort = await interceptor.listen({ host, port: 0 });
      const proxy = `http://${host}:${proxyPort}`;
      const proxies = { HTTP_PROXY: proxy, HTTPS_PROXY: proxy, NO_PROXY: "localhost,127.0.0.1,::1" };
      for (const name of ["home", "tmp"]) mkdirSync(join(scratch, name));
      return {
        folder: await copyFolder(folder, join(scratch, "code"), { dependencies: "link", except }),
        home: join(scratch, "home"),
        tmp: join(scratch, "tmp"),
        port: spec.port === spec.channelPort ? await freePort() : spec.port,
        sharesPorts: true,
        environment: {
          ...proxies,
          ...Object.fromEntries(Object.entries(proxies).map(([name, value]) => [name.toLowerCase(), value])),
          SOUNDSTAGE_PROXY_PORT: String(proxyPort),
          SOUNDSTAGE_CAUGHT_PORTS: portsToCatch(spec).join(),
        },
        kill: (pid) => killTree(pid, markOf(spec)),
      };
    },
  };
}
