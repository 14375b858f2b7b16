// Process 1 of a stand-in container. It does what Cloudflare does around an image, and starts the real runner.
import { execFileSync, spawn } from "node:child_process";
import { connect, createServer, type ListenOptions, type NetConnectOpts } from "node:net";
import { startDnsStub } from "../../../containers/runner/dns-stub.ts";
import { RUNNER_PORT } from "../../../core/schema/runner.ts";

const [home = "", root = "", etc = ""] = process.argv.slice(2);
const OUTSIDE = "127.0.0.53";

const script = `
ip link set lo up
mount -t tmpfs tmpfs /srv; cd /srv; mkdir home runner node_modules; touch node
mount --bind "$1" home; mount --bind "$2/dist/runner" runner; mount --bind "$2/node_modules" node_modules; mount --bind "$3" node
echo "nameserver ${OUTSIDE}" > resolv.conf
mount --bind "$4" /etc; mount --bind resolv.conf /etc/resolv.conf; mount -t tmpfs tmpfs /tmp`;
execFileSync("/bin/sh", ["-ec", script, "sh", home, root, process.execPath, etc], {
  env: { PATH: "/usr/sbin:/usr/bin:/sbin:/bin" },
});

function carry(from: ListenOptions, to: NetConnectOpts): void {
  createServer({ noDelay: true }, (near) => {
    const far = connect(to);
    far
      .on("error", () => near.destroy())
      .pipe(near.on("error", () => far.destroy()))
      .pipe(far);
  }).listen(from);
}

await startDnsStub(OUTSIDE);
// Cloudflare intercepts these ports, and no others.
for (const port of [80, 443]) carry({ host: OUTSIDE, port }, { path: "/srv/home/intercepted" });
carry({ path: `/srv/home/${RUNNER_PORT}` }, { host: "127.0.0.1", port: RUNNER_PORT });

spawn("/srv/node", ["/srv/runner/runner.mjs"], { cwd: "/", stdio: ["ignore", "ignore", "inherit"] }).on("exit", () =>
  process.exit(),
);
process.stdin.on("close", () => process.exit()).resume();
