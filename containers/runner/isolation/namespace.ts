import { execFileSync, spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { isWithin } from "../copy-folder.ts";
import { discard } from "../discard.ts";
import { startDnsStub } from "../dns-stub.ts";
import { findTree, kill } from "../process-tree.ts";
import { type Isolation, type LocalOptions, portsToCatch } from "./isolation.ts";

const SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin";
const system = { env: { PATH: `${process.env.PATH}:${SYSTEM_PATH}` } };

/** Every address is local, every name resolves through the stub, and no name service of the host is asked. */
const SET_UP_NETWORK = `
ip link set lo up
ip route add local 0.0.0.0/0 dev lo
for file in resolv.conf nsswitch.conf; do
  if [ -e "/etc/$file" ]; then mount --bind "$1/$file" "/etc/$file"; fi
done
if [ -d /run/nscd ]; then mount -t tmpfs tmpfs /run/nscd; fi`;

/**
 * Process 1 of one agent's own mount and PID namespaces. It stays, because the kernel shields process 1 from signals
 * and the agent must be able to die like any other program. The agent's folder is covered by an overlay, or by a
 * copy on a kernel or file system that allows none.
 */
const ENTER = `
scratch=$1 folder=$2; shift 2
PATH=$PATH:${SYSTEM_PATH} mount --all --no-canonicalize --fstab "$scratch/fstab" 3<"$folder" &&
cd "$folder" && unset OLDPWD && "$@"
exit $?`;

type Mount = [source: string, target: string, type: string, options: string];

/** One `mount` makes them all from a table, since starting it costs more than mounting. */
function fstab(mounts: Mount[]): string {
  const escaped = (text: string): string =>
    text.replace(/[\s\\]/g, (one) => (one > "~" ? one : `\\${one.charCodeAt(0).toString(8).padStart(3, "0")}`));
  return mounts.map((mount) => `${mount.map(escaped).join(" ")}\n`).join("");
}

function layersIn(layers: string): Mount[3] {
  for (const name of ["upper", "work"]) mkdirSync(join(layers, name), { recursive: true });
  return `userxattr,lowerdir=/proc/self/fd/3,upperdir=${layers}/upper,workdir=${layers}/work`;
}

/** How the agents of one folder see the file system. */
interface View {
  folder: string;
  canOverlay: boolean;
  /** Each agent gets empty ones of its own. */
  privateFolders: string[];
  /** What stays visible under those. */
  kept: Set<string>;
}

function viewOf(folder: string, layers: string, support: string): View {
  const trialLayer = mkdtempSync(join(layers, "trial-"));
  const trial = [
    "--mount",
    "sh",
    "-c",
    'mount -t overlay overlay -o "$1" "$2" 3<"$2"',
    "sh",
    layersIn(trialLayer),
    folder,
  ];
  const canOverlay = spawnSync("unshare", trial, system).status === 0;
  discard(trialLayer);

  const privateFolders = ["/tmp", "/var/tmp", "/dev/shm"].filter((path) => existsSync(path) && !isWithin(folder, path));
  const above = folder.split("/").map((_, depth, parts) => `${parts.slice(0, depth).join("/")}/node_modules`);
  const needed = [folder, ...above, ...readdirSync(folder).map((name) => join(folder, name))]
    .concat((process.env.PATH ?? "").split(delimiter).filter((path) => path.startsWith("/")))
    .filter((path) => existsSync(path) && statSync(path).isDirectory())
    .flatMap((path) => [path, realpathSync(path)]);
  // Code and programs that live under a private folder stay visible, with the project around them.
  const kept = new Set(
    privateFolders.flatMap((top) => [
      ...needed
        .filter((path) => path.startsWith(`${top}/`))
        .map((path) => join(top, path.slice(top.length).split("/")[1] ?? "")),
      ...[support, dirname(process.execPath)].filter((path) => isWithin(top, path)),
    ]),
  );
  return { folder, canOverlay, privateFolders, kept };
}

/** Runs inside the user, network, mount and PID namespaces that the host started this runner in. */
export async function namespaceIsolation({ home }: LocalOptions, support: string): Promise<Isolation> {
  const nameService = existsSync("/etc/nsswitch.conf") ? readFileSync("/etc/nsswitch.conf", "utf8") : "";
  writeFileSync(join(home, "nsswitch.conf"), `${nameService.replace(/^hosts:.*$/gm, "")}\nhosts: files dns\n`);
  writeFileSync(join(home, "resolv.conf"), "nameserver 127.0.0.1\n");
  execFileSync("/bin/sh", ["-ec", SET_UP_NETWORK, "sh", home], system);
  try {
    // The next agent must be able to bind the port of the last, with or without SO_REUSEADDR.
    writeFileSync("/proc/sys/net/ipv4/tcp_max_tw_buckets", "0");
  } catch {
    // Read-only inside some containers. Nearly every server sets SO_REUSEADDR.
  }
  const lookedUp = await startDnsStub();

  // An overlay's upper folder must be on a file system that it accepts, which tmpfs always is.
  const layers = join(home, "layers");
  mkdirSync(layers);
  execFileSync("mount", ["-t", "tmpfs", "tmpfs", layers], system);
  let view: View | undefined;

  return {
    lookedUp,
    uplink: { socketPath: join(home, "uplink") },
    async place(spec, folder, scratch, interceptor) {
      if (view?.folder !== folder) view = viewOf(folder, layers, support);
      const { canOverlay, privateFolders, kept } = view;
      await Promise.all(portsToCatch(spec).map((port) => interceptor.listen({ port })));
      const own = join(scratch, "own");
      const visible = privateFolders.find((top) => isWithin(top, own)) ? scratch : "";
      const folders = [...privateFolders, ...kept].map((path) => join(scratch, path));
      for (const path of [...folders, join(visible, own, "home"), join(visible, own, "tmp")]) {
        mkdirSync(path, { recursive: true });
      }
      const layer = join(layers, basename(scratch));
      const options = layersIn(layer);
      if (!canOverlay) execFileSync("cp", ["-a", `${folder}/.`, join(layer, "upper")], system);
      const bind = (source: string, target: string): Mount => [source, target, "none", "rbind"];
      const mounts: Mount[] = [
        canOverlay ? ["overlay", folder, "overlay", options] : bind(join(layer, "upper"), folder),
        ...[...kept].map((path) => bind(path, join(scratch, path))),
        ...privateFolders.toReversed().map((path) => bind(join(scratch, path), path)),
      ];
      writeFileSync(join(scratch, "fstab"), fstab(mounts));
      const unshare = ["unshare", "--mount", "--ipc", "--pid", "--fork", "--mount-proc", "--kill-child"];
      return {
        folder,
        home: join(own, "home"),
        tmp: join(own, "tmp"),
        port: spec.port,
        wrapper: [...unshare, "/bin/sh", "-c", ENTER, "sh", scratch, folder],
        cleanUp: () => discard(layer),
        async kill(pid) {
          // `unshare` is spared: it exits once the kernel has emptied the namespace, which is the moment to wait for.
          const inside = findTree(pid).filter((other) => other !== pid);
          (inside.length > 0 ? inside : [pid]).forEach(kill);
        },
      };
    },
  };
}
