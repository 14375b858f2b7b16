/** Loaded into every Node process of the agent, under the agent's own Node. */
import { readFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import tls from "node:tls";

// A client that is given its own CA, as Elasticsearch's often is, ignores NODE_EXTRA_CA_CERTS.
const createSecureContext = tls.createSecureContext;
tls.createSecureContext = (options) => {
  if (!options?.ca) return createSecureContext(options);
  return createSecureContext({ ...options, ca: [options.ca, readFileSync(join(__dirname, "ca.pem"))].flat() });
};

const proxyPort = Number(process.env.SOUNDSTAGE_PROXY_PORT);
const caughtPorts = (process.env.SOUNDSTAGE_CAUGHT_PORTS ?? "").split(",").map(Number);

function isCaught({ host, port }: net.TcpNetConnectOpts): boolean {
  const isLoopback = !host || /^(localhost|127(\.\d+){3}|0\.0\.0\.0|::1?|::ffff:127(\.\d+){3})$/i.test(host);
  return !isLoopback || caughtPorts.includes(Number(port));
}

// Major SDKs ignore proxy variables, but every client ends up here.
if (proxyPort) {
  const connect = net.Socket.prototype.connect as (this: net.Socket, ...args: unknown[]) => net.Socket;
  net.Socket.prototype.connect = function (this: net.Socket, ...args: unknown[]): net.Socket {
    // Node passes its own calls on as one array of normalised arguments.
    const given: unknown[] = Array.isArray(args[0]) ? args[0] : args;
    const [first, second] = given;
    const options = (
      typeof first === "object" ? first : { port: first, host: typeof second === "string" ? second : undefined }
    ) as net.TcpNetConnectOpts & { path?: string };
    if (!options || options.path || !Number(options.port) || !isCaught(options)) return connect.apply(this, args);
    const redirected = { ...options, host: "127.0.0.1", port: proxyPort, family: 4, localAddress: undefined };
    return connect.call(this, redirected, ...given.filter((argument) => typeof argument === "function"));
  };
}
