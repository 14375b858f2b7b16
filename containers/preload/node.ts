/** Loaded into every Node process of the agent, under the agent's own Node. */
import net from "node:net";
import type { SecureContext, SecureContextOptions } from "node:tls";
import { carryVariables } from "./carry-variables.ts";
import { watchConnection } from "./watch-connections.ts";
import { watchTimers } from "./watch-timers.ts";

// The runner's flag has done its work, and a worker thread that is handed it in `env` refuses to start.
if (process.env.NODE_OPTIONS) process.env.NODE_OPTIONS = process.env.NODE_OPTIONS.replace(/^--use-openssl-ca /, "");

carryVariables();
watchTimers();

const trusting = new WeakSet<SecureContext>();
let authority: Buffer | undefined;

/**
 * A client that is given its own CA, as Elasticsearch's often is, ignores NODE_EXTRA_CA_CERTS. Loading `tls` would add
 * a fifth to a small agent's start, so this waits for a connection, and mends the contexts that were made before it.
 */
function trustSandbox(socket: net.Socket): void {
  if (!authority) {
    authority = require("node:fs").readFileSync(`${__dirname}/ca.pem`) as Buffer;
    const tls = require("node:tls");
    const create = tls.createSecureContext;
    tls.createSecureContext = (options?: SecureContextOptions): SecureContext => {
      const context = create(options?.ca ? { ...options, ca: [options.ca, authority].flat() } : options);
      trusting.add(context);
      return context;
    };
  }
  const context = (socket as { _tlsOptions?: { secureContext?: SecureContext } })._tlsOptions?.secureContext;
  if (!context || trusting.has(context)) return;
  trusting.add(context);
  context.context.addCACert(authority);
}

const proxyPort = Number(process.env.SOUNDSTAGE_PROXY_PORT);
const caughtPorts = (process.env.SOUNDSTAGE_CAUGHT_PORTS ?? "").split(",").map(Number);

function isCaught({ host, port }: net.TcpNetConnectOpts): boolean {
  const isLoopback = !host || /^(localhost|127(\.\d+){3}|0\.0\.0\.0|::1?|::ffff:127(\.\d+){3})$/i.test(host);
  return !isLoopback || caughtPorts.includes(Number(port));
}

// Major SDKs ignore proxy variables, but every client ends up here.
const connect = net.Socket.prototype.connect as (this: net.Socket, ...args: unknown[]) => net.Socket;
net.Socket.prototype.connect = function (this: net.Socket, ...args: unknown[]): net.Socket {
  trustSandbox(this);
  // Node passes its own calls on as one array of normalised arguments.
  const given: unknown[] = Array.isArray(args[0]) ? args[0] : args;
  const [first, second] = given;
  const options = (
    typeof first === "object" ? first : { port: first, host: typeof second === "string" ? second : undefined }
  ) as net.TcpNetConnectOpts & { path?: string };
  if (!options || options.path || !Number(options.port)) return connect.apply(this, args);
  watchConnection(this, options.host ?? "localhost", Number(options.port));
  if (!proxyPort || !isCaught(options)) return connect.apply(this, args);
  const redirected = { ...options, host: "127.0.0.1", port: proxyPort, family: 4, localAddress: undefined };
  return connect.call(this, redirected, ...given.filter((argument) => typeof argument === "function"));
};
