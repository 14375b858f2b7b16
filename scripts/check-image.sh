#!/usr/bin/env bash
# Builds containers/Dockerfile on stand-in images, with no registry, and drives its runner as the Worker does.
# Run it as root on Debian, after `npm run build`. It needs buildah, mmdebstrap and iproute2.
set -euo pipefail
shopt -s nullglob
cd "$(dirname "$0")/.."
fail() { echo "$*" >&2; exit 1; }
[ "$(id -u)" = 0 ] || fail "Run this as root."
for tool in buildah mmdebstrap ip npm; do command -v $tool >/dev/null || fail "Install $tool first."; done
[ -f dist/runner/runner.mjs ] || fail "There is no dist/runner. Run \`npm run build\` first."

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
cp -r dist/runner "$work/context"
# Images, containers and temporary files all go under $work.
printf '[storage]\ndriver="vfs"\ngraphroot="%s/images"\nrunroot="%s/run"\n' "$work" "$work" >"$work/storage.conf"
export CONTAINERS_STORAGE_CONF=$work/storage.conf BUILDAH_ISOLATION=chroot TMPDIR=$work
chmod 755 "$work"
quietly() { "$@" >"$work/log" 2>&1 || fail "$(tail -n 30 "$work/log")"; }
stand_in() {
  quietly buildah from --name "$1" scratch
  quietly buildah add "$1" "$2" /
  quietly buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$1"
  quietly buildah commit --rm "$1" "localhost/stand-in-$1"
}

echo "Stand-in base: Debian bookworm from this machine's apt sources"
# Like the real one, it has no manual pages and starts no service that is installed.
quietly mmdebstrap --variant=minbase --dpkgopt='path-exclude=/usr/share/man/*' \
  --customize-hook='cd "$1"; rm -rf etc/resolv.conf usr/share/man/*; echo "exit 101" >usr/sbin/policy-rc.d; chmod +x usr/sbin/policy-rc.d' \
  bookworm "$work/base.tar" /etc/apt/sources.lis[t] /etc/apt/sources.list.d/*.{list,sources}
stand_in base "$work/base.tar"

echo "Stand-in Node: the project's node, this machine's npm, and a placeholder for yarn"
placeholder() { printf '#!/bin/sh\necho placeholder\n' | install -D /dev/stdin "$1"; }
prefix=$work/node/usr/local
install -D node_modules/node/bin/node "$prefix/bin/node"
mkdir -p "$prefix/lib/node_modules"
cp -rL "$(dirname "$(readlink -f "$(command -v npm)")")/.." "$prefix/lib/node_modules/npm"
for name in npm npx; do ln -s "../lib/node_modules/npm/bin/$name-cli.js" "$prefix/bin/$name"; done
placeholder "$work/node/opt/yarn/bin/yarn"
ln -s /opt/yarn/bin/yarn "$prefix/bin/yarn"
stand_in node "$work/node"

echo "Stand-in uv: $(command -v uv || echo "a placeholder, since this machine has no uv")"
for name in uv uvx; do
  if real=$(command -v $name); then install -D "$real" "$work/uv/$name"; else placeholder "$work/uv/$name"; fi
done
stand_in uv "$work/uv"

echo "Building containers/Dockerfile"
quietly buildah build --pull-never -f containers/Dockerfile -t localhost/soundstage \
  --build-arg={STOCK_BASE_IMAGE=localhost/stand-in-base,STOCK_NODE_IMAGE=localhost/stand-in-node,STOCK_UV_IMAGE=localhost/stand-in-uv} \
  "$work/context"
# With `--dns none`, the resolv.conf that the runner rewrites is a file of the container's own.
echo "nameserver 127.0.0.53" >"$work/resolv.conf"
for name in install simulate; do
  quietly buildah from --pull-never --dns none --name $name localhost/soundstage
  quietly buildah copy $name "$work/resolv.conf" /etc/resolv.conf
done

# Only loopback exists in here, this machine's resolv.conf is read-only, and every process ends with the command.
isolated() {
  unshare --net --mount --pid --kill-child --mount-proc \
    sh -ec 'ip link set lo up; mount --bind -o ro /etc/resolv.conf /etc/resolv.conf; exec "$@"' sh "$@"
}

isolated buildah run install sh -ec '
  for name in node npm npx yarn python uv uvx git postgres; do version=$($name --version); echo "  $name: $version"; done
  runuser -u postgres -- sh -ec "cd /tmp; initdb -A trust data; pg_ctl -D data -l log start" >/dev/null
  runuser -u postgres -- psql -Atc "select 1" | grep -qx 1
  echo "ok: Postgres starts and answers"'

mkdir -p "$work/agent/greeting"
echo '{"dependencies": {"greeting": "file:greeting"}}' >"$work/agent/package.json"
echo '{"name": "greeting", "version": "1.0.0"}' >"$work/agent/greeting/package.json"
echo 'module.exports = "node heard"' >"$work/agent/greeting/index.js"
cat >"$work/agent/agent.js" <<'JS'
require("node:http").createServer(async (request, response) => {
  const body = await require("node:stream/consumers").text(request);
  console.log(require("greeting"), body);
  response.end(await (await fetch(process.env.SEARCH_URL, { method: "POST", body })).text());
}).listen(process.env.PORT);
JS
cat >"$work/agent/agent.py" <<'PY'
import http.server, os, sys, urllib.request
assert sys.prefix == "/agent/.venv", sys.prefix
class Agent(http.server.BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["content-length"]))
        print("python heard", body.decode())
        answer = urllib.request.urlopen(os.environ["SEARCH_URL"], body).read()
        self.send_response(200)
        self.end_headers()
        self.wfile.write(answer)
http.server.HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Agent).serve_forever()
PY
tar -czf "$work/bundle.tgz" -C "$work/agent" .

isolated node_modules/node/bin/node --input-type=module - "$work/bundle.tgz" <<'JS'
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { startDnsStub } from "./containers/runner/dns-stub.ts";
import { ENVELOPE_HEADER, openHead, sealHead } from "./core/schema/envelope.ts";
import { RUNNER_PORT } from "./core/schema/runner.ts";

setTimeout(() => assert.fail("The check took more than five minutes."), 300_000);
// Cloudflare's side: a name server, and an outbound handler that says what it was sent.
await startDnsStub("127.0.0.53");
createServer(async (request, response) => {
  const { method, url } = openHead(request.headers[ENVELOPE_HEADER]);
  response.writeHead(200, sealHead({ status: 200, headers: [] })).end(`${method} ${url} ${await text(request)}`);
}).listen(80, "127.0.0.53");

async function call(path, init) {
  const response = await fetch(`http://127.0.0.1:${RUNNER_PORT}${path}`, { method: "POST", ...init });
  if (!response.ok) assert.fail(`${path} answered ${response.status}: ${await response.text()}`);
  return response;
}

async function launch(container, bundle) {
  const { Entrypoint } = JSON.parse(execFileSync("buildah", ["inspect", container])).OCIv1.config;
  // Killing `unshare` ends the container's process namespace, as destroying a container does.
  const command = ["--pid", "--kill-child", "--mount-proc", "buildah", "run", container, ...Entrypoint];
  const child = spawn("unshare", command, { stdio: ["ignore", "pipe", "inherit"] });
  assert.equal(String(await Promise.race([once(child.stdout, "data"), once(child, "exit")])), "ready\n");
  await call("/code?folder=/agent", { method: "PUT", body: bundle });
  console.log(`ok: ${Entrypoint.join(" ")} took a bundle in the ${container} container`);
  return () => child.kill("SIGKILL") && once(child, "close");
}

const destroy = await launch("install", readFileSync(process.argv[2]));
const command = "npm install --offline --no-audit --no-update-notifier && python3 -m venv .venv && .venv/bin/pip --version";
const installed = await (await call(`/install?${new URLSearchParams({ folder: "/agent", command })}`)).bytes();
console.log(`ok: installed with ${command}`);
await destroy();

await launch("simulate", installed);
const SEARCH_URL = "https://search.example.test:9243/logs/_search";
for (const [program, file] of [["node", "agent.js"], ["python", "agent.py"]]) {
  const ports = { port: 8008, channelPort: 8008, extraPorts: [], servicePorts: [], addresses: [] };
  const agent = { simulationId: program, entryPoint: `${program} ${file}`, codePath: "/agent", environment: { SEARCH_URL } };
  await call("/start", { body: JSON.stringify({ ...agent, ...ports, startupTimeoutMs: 30_000 }) });
  const headers = sealHead({ method: "POST", url: "http://localhost:8008/chat", headers: [] });
  const reply = await (await call("/relay", { headers, body: "héllo" })).text();
  assert.equal(reply, `POST ${SEARCH_URL} héllo`);
  const { exit, logs, missed } = await (await call("/stop")).json();
  const printed = logs.filter(({ stream }) => stream === "stdout").map((line) => line.text);
  assert.deepEqual({ exit, printed, missed }, { exit: null, printed: [`${program} heard héllo`], missed: [] });
  await assert.rejects(fetch("http://127.0.0.1:8008"), "The agent outlived /stop.");
  console.log(`ok: the ${program} agent sent "${reply}", logged "${printed}" and was stopped`);
}
process.exit();
JS
echo "The image works."
