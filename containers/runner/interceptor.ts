import type { Server as HttpServer, RequestOptions } from "node:http";
import { type AddressInfo, createServer, type ListenOptions, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { TLSSocket } from "node:tls";
import type { Authority } from "./authority.ts";
import { createPatientServer, listen } from "./http.ts";
import { intendedUrl, sendUp } from "./uplink.ts";

const TLS_HANDSHAKE = 0x16;

/** Takes one agent's outbound connections, plain, TLS or through a proxy's CONNECT, and sends their requests up. */
export class Interceptor {
  /** Traffic that never reached the egress router, so that the trace is known to be incomplete. */
  readonly missed = new Set<string>();
  /** The hosts that requests were meant for. */
  readonly hosts = new Set<string>();
  readonly #authority: Authority;
  readonly #addresses: string[];
  readonly #http: HttpServer;
  readonly #listeners: Server[] = [];
  readonly #sockets = new Set<Socket>();
  readonly #underWay = new Set<Promise<void>>();
  #unanswered = 0;
  #hasStirred = false;

  constructor(authority: Authority, uplink: RequestOptions, addresses: string[]) {
    this.#authority = authority;
    this.#addresses = addresses;
    this.#http = createPatientServer((request, response) => {
      this.hosts.add(URL.parse(intendedUrl(request))?.hostname ?? "");
      this.#unanswered++;
      response.on("close", () => {
        this.#unanswered--;
        this.#hasStirred = true;
      });
      const sent = sendUp(uplink, request, response)
        .catch((error: Error) => {
          // A request that the agent itself broke off would not have reached the real service either.
          if (request.errored) return;
          const [place] = intendedUrl(request).split("?");
          this.missed.add(`${request.method} ${place} could not be routed: ${error.message}`);
        })
        .finally(() => this.#underWay.delete(sent));
      this.#underWay.add(sent);
    });
    this.#http.on("connect", (request, socket: Socket, rest: Buffer) => {
      socket.write("HTTP/1.1 200 Connection established\r\n\r\n");
      if (rest.length > 0) socket.unshift(rest);
      this.#accept(socket, request.url?.replace(/:\d+$/, "").replace(/^\[|\]$/g, ""));
    });
    this.#http.on("clientError", (error: NodeJS.ErrnoException, socket) => {
      if (error.code && /^HPE_(INVALID_(METHOD|VERSION|CONSTANT)|PAUSED_H2)/.test(error.code)) {
        this.missed.add("the agent opened an outside connection that is not HTTP/1.1, the only protocol carried");
      }
      socket.destroy();
    });
  }

  /** Starts catching on a port, and gives its number. */
  async listen(where: ListenOptions): Promise<number> {
    const server = createServer({ noDelay: true }, (socket) => {
      this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
      this.#accept(socket, socket.localAddress?.replace("::ffff:", ""));
    });
    this.#listeners.push(await listen(server, where));
    return (server.address() as AddressInfo).port;
  }

  /** Whether a call is under way, or one has begun or ended since this was last asked. */
  takeActivity(): boolean {
    const isActive = this.#hasStirred || this.#unanswered > 0;
    this.#hasStirred = false;
    return isActive;
  }

  /** Lets requests that have been sent reach the router, then drops every connection. */
  async close(): Promise<void> {
    for (const server of this.#listeners) server.close();
    await Promise.race([Promise.all(this.#underWay), sleep(1000, undefined, { ref: false })]);
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(socket: Socket, destination = "localhost"): void {
    this.#hasStirred = true;
    socket.on("error", () => socket.destroy());
    socket.once("readable", () => {
      const first: Buffer | null = socket.read();
      if (!first) return void socket.destroy();
      socket.unshift(first);
      if (first[0] === TLS_HANDSHAKE) this.#endTls(socket, destination).catch(() => socket.destroy());
      else this.#http.emit("connection", socket);
    });
  }

  async #endTls(socket: Socket, destination: string): Promise<void> {
    let host = destination;
    const secure = new TLSSocket(socket, {
      isServer: true,
      ALPNProtocols: ["http/1.1"],
      secureContext: await this.#authority.contextFor([...new Set([destination, "localhost", ...this.#addresses])]),
      SNICallback: (name, done) => {
        host = name;
        this.#authority.contextFor([name]).then((context) => done(null, context), done);
      },
    });
    secure.on("error", ({ code = "" }: NodeJS.ErrnoException) => {
      if (/UNKNOWN_CA|CERTIFICATE/.test(code)) {
        this.missed.add(`the agent's client for ${host} does not trust the sandbox's CA; point it at SSL_CERT_FILE`);
      } else if (/NO_APPLICATION_PROTOCOL/.test(code)) {
        this.missed.add(`the agent's client for ${host} needs HTTP/2, and the sandbox carries only HTTP/1.1`);
      }
      secure.destroy();
    });
    secure.once("secure", () => this.#http.emit("connection", secure));
  }
}
