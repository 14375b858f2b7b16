import { lookup } from "node:dns/promises";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UPLINK_HOST } from "../../../core/schema/envelope.ts";
import { startDnsStub } from "../dns-stub.ts";
import { killTree } from "../process-tree.ts";
import { type Isolation, markOf, portsToCatch } from "./isolation.ts";

/** Put there by Cloudflare when the container starts. */
export const CLOUDFLARE_CA = "/etc/cloudflare/certs/cloudflare-containers-ca.crt";

/**
 * Cloudflare hands ports 80 and 443 to the Worker, and no others. To catch those too, names resolve to loopback here
 * as in a namespace, and the runner sends what it catches out through port 80. A client that goes round the stub
 * still lands in the outbound handler.
 */
export async function containerIsolation(): Promise<Isolation> {
  const { address } = await lookup(UPLINK_HOST);
  const lookedUp = await startDnsStub();
  writeFileSync("/etc/resolv.conf", "nameserver 127.0.0.1\n");
  return {
    lookedUp,
    uplink: { host: address, port: 80, headers: { host: UPLINK_HOST } },
    alsoTrust: existsSync(CLOUDFLARE_CA) ? readFileSync(CLOUDFLARE_CA, "utf8") : undefined,
    async place(spec, folder, scratch, interceptor) {
      await Promise.all(portsToCatch(spec).map((port) => interceptor.listen({ host: "127.0.0.1", port })));
      for (const name of ["home", "tmp"]) mkdirSync(join(scratch, name));
      return {
        folder,
        home: join(scratch, "home"),
        tmp: join(scratch, "tmp"),
        port: spec.port,
        inherited: process.env as Record<string, string>,
        kill: (pid) => killTree(pid, markOf(spec)),
      };
    },
  };
}
