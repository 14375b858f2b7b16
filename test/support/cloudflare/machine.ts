// Process 1 of a stand-in container. It does what Cloudflare does around an image, and starts the real runner.
import { execFileSync, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { createAuthority } from "../../../containers/runner/authority.ts";
import { startDnsStub } from "../../../containers/runner/dns-stub.ts";
import { Interceptor } from "../../../containers/runner/interceptor.ts";
import { RUNNER_PORT } from "../../../core/schema/runner.ts";

const [home = "", root = ""] = process.argv.slice(2);
const OUTSIDE = "127.0.0.53";

const script = `
ip link set lo up
mount -t tmpfs tmpfs /srv; cd /srv; mkdir home runner node_modules; touch node
mount --bind "$1" home; mount --bind "$2/dist/runner" runner; mount --bind "$2/node_modules" node_modules; mount --bind "$3" node
mkdir etc; cp -rL /etc/passwd /etc/group /etc/ssl /etc/chromium.d /etc/fonts etc 2>/dev/null || true; cp -a /etc/alternatives /etc/ld.so.cache etc || true
mount --bind etc /etc; mount -t tmpfs tmpfs /tmp
mkdir -p /etc/cloudflare/certs; echo "nameserver ${OUTSIDE}" > /etc/resolv.conf; echo "127.0.0.1 localhost" > /etc/hosts`;
execFileSync("/bin/sh", ["-ec", script, "sh", home, root, process.execPath], {
  env: { PATH: "/usr/sbin:/usr/bin:/sbin:/bin" },
});

const authority = await createAuthority();
writeFileSync("/etc/cloudflare/certs/cloudflare-containers-ca.crt", authority.certificate);
await startDnsStub(OUTSIDE);
// Ports 80 and 443, and no others.
const interceptor = new Interceptor(authority, { socketPath: "/srv/home/outbound" }, []);
for (const port of [80, 443]) await interceptor.listen({ host: OUTSIDE, port });

spawn("/srv/node", ["/srv/runner/runner.mjs"], { cwd: "/", stdio: ["ignore", "ignore", "inherit"] }).on("exit", () =>
  process.exit(),
);
createServer((outer) => {
  const inner = connect(RUNNER_PORT, "127.0.0.1");
  inner
    .on("error", () => outer.destroy())
    .pipe(outer.on("error", () => inner.destroy()))
    .pipe(inner);
}).listen(`/srv/home/${RUNNER_PORT}`);
process.stdin.on("close", () => process.exit()).resume();
