import type { Server as HttpServer, RequestOptions } from "node:http";
import { type AddressInfo, createServer, isIP, type ListenOptions, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { TLSSocket } from "node:tls";
import type { Fault } from "../../core/schema/faults.ts";
import { DATABASE_HOST, type SqlEvent } from "../../core/schema/runner.ts";
import type { Authority } from "./authority.ts";
import { Call, Calls } from "./calls.ts";
import { clientOf, Handshakes } from "./handshakes.ts";
import { createPatientServer, listen } from "./http.ts";
import type { Database } from "./postgres/database.ts";
import { encryptionAsked, isPostgres, onFirstBytes } from "./postgres/greeting.ts";
import type { Listener } from "./postgres/session.ts";
import { askRouter, intendedUrl, sendUp } from "./uplink.ts";

const TLS_HANDSHAKE = 0x16;
/** On these a client sends nothing until the server has spoken: FTP, SMTP, POP, IMAP and MySQL. */
const SERVER_FIRST_PORTS = [21, 25, 110, 143, 465, 587, 993, 995, 3306];

const distrusts = (host: string): string =>
  `the agent's client for ${host} gave up the TLS handshake, so it does not trust the sandbox's CA; point it at SSL_CERT_FILE, and pass that and NODE_EXTRA_CA_CERTS on to child processes`;

/** Takes one agent's outbound connections, plain, TLS or through a proxy's CONNECT, and sends their requests up. */
export class Interceptor {
  /** Traffic that never reached the egress router, so that the trace is known to be incomplete. */
  readonly missed = new Set<string>();
  /** The hosts that requests were meant for. */
  readonly hosts = new Set<string>();
  readonly calls = new Calls();
  readonly #handshakes = new Handshakes();
  readonly #authority: Authority;
  readonly #addresses: string[];
  readonly #http: HttpServer;
  readonly #listeners: Server[] = [];
  readonly #sockets = new Set<Socket>();
  readonly #underWay = new Set<Promise<void>>();
  readonly #uplink: RequestOptions;
  #carrySql?: (socket: Socket) => void;
  #isAgentStopping = false;

  constructor(authority: Authority, uplink: RequestOptions, addresses: string[]) {
    this.#authority = authority;
    this.#addresses = addresses;
    this.#uplink = uplink;
    this.#http = createPatientServer((request, response) => {
      const { hostname = "", host = "", pathname = "", search } = URL.parse(intendedUrl(request)) ?? {};
      this.hosts.add(hostname);
      const call = this.calls.begin(new Call(`${request.method} ${host}${pathname}`, hostname, search));
      response.on("close", () => this.calls.end(call));
      const sent = sendUp(uplink, request, response, call)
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
      } else if (error.code?.startsWith("HPE_") && error.code !== "HPE_INVALID_EOF_STATE") {
        this.missed.add(`the agent sent a request that could not be read as HTTP (${error.code})`);
      }
      socket.destroy();
    });
  }

  /** Starts catching on a port, and gives its number. */
  async listen(where: ListenOptions): Promise<number> {
    const server = createServer({ noDelay: true }, (socket) => {
      this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
      if (SERVER_FIRST_PORTS.includes(socket.localPort ?? 0))
        this.missed.add(`the agent connected to port ${socket.localPort}, and only HTTP/1.1 is carried`);
      this.#accept(socket, socket.localAddress?.replace("::ffff:", ""));
    });
    this.#listeners.push(await listen(server, where));
    return (server.address() as AddressInfo).port;
  }

  /** From now on a Postgres client reaches this database, whatever host it asks for. */
  carryTo(database: Database, hasFaults: boolean): void {
    const ask = (event: SqlEvent): Promise<string> =>
      askRouter(this.#uplink, `http://${DATABASE_HOST}/`, event).catch((error: Error) => {
        this.missed.add(`a SQL statement could not be traced: ${error.message}`);
        return "null";
      });
    let unanswered = 0;
    /** Stands for all the statements that are under way. */
    let running: Call | undefined;
    const rule = async (event: SqlEvent): Promise<Fault | null> => {
      const fault: Fault | null = JSON.parse(await ask(event));
      if (running && fault?.type === "timeout")
        running.head = { status: 0, headers: [], delayMs: fault.delay_ms ?? Number.POSITIVE_INFINITY };
      return fault;
    };
    const listener: Listener = {
      rule: hasFaults ? rule : undefined,
      ran: async (event) => {
        await ask(event);
        this.calls.end(this.calls.begin(new Call(event.text, DATABASE_HOST, JSON.stringify(event.values))));
      },
      count: (change) => {
        unanswered += change;
        if (unanswered > 0) running ??= this.calls.begin(new Call("a SQL statement", DATABASE_HOST));
        if (unanswered > 0 || !running) return;
        this.calls.underWay.delete(running);
        running = undefined;
      },
    };
    this.#carrySql = (socket) => database.accept(socket, listener);
  }

  /** Accounts for the handshakes that were dropped. Those that break from now on are broken by us. */
  agentIsStopping(trusting: Set<number>): void {
    this.#isAgentStopping = true;
    for (const host of this.#handshakes.givenUp(trusting)) this.missed.add(distrusts(host));
  }

  /** Lets requests that have been sent reach the router, then drops every connection. */
  async close(): Promise<void> {
    for (const server of this.#listeners) server.close();
    await Promise.race([Promise.all(this.#underWay), sleep(1000, undefined, { ref: false })]);
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(socket: Socket, destination = "localhost"): void {
    this.calls.stir();
    onFirstBytes(socket, (first) => {
      const carrySql = isPostgres(first) ? this.#carrySql : undefined;
      const encryption = carrySql && encryptionAsked(first);
      if (encryption === "gss") return void socket.write("N", () => this.#accept(socket, destination));
      if (!encryption) socket.unshift(first);
      if (encryption || first[0] === TLS_HANDSHAKE)
        this.#endTls(socket, destination, clientOf(first), carrySql).catch(() => socket.destroy());
      else if (carrySql) carrySql(socket);
      else this.#http.emit("connection", socket);
    });
  }

  async #endTls(
    socket: Socket,
    destination: string,
    client: string,
    carrySql?: (socket: Socket) => void,
  ): Promise<void> {
    let host = destination;
    const port = socket.remotePort ?? 0;
    const secureContext = await this.#authority.contextFor([
      ...new Set([destination, "localhost", ...this.#addresses]),
    ]);
    if (carrySql) await new Promise((written) => socket.write("S", written));
    const secure = new TLSSocket(socket, {
      isServer: true,
      ALPNProtocols: [carrySql ? "postgresql" : "http/1.1"],
      secureContext,
      SNICallback: (name, done) => {
        host = name;
        this.#authority.contextFor([name]).then((context) => done(null, context), done);
      },
    });
    let isAccountedFor = false;
    secure.on("error", ({ code = "" }: NodeJS.ErrnoException) => {
      // OpenSSL's alert may come under keys that the server is not yet using, and then cannot be read.
      if (/UNKNOWN_CA|CERTIFICATE/.test(code) || (!isAccountedFor && /BAD_RECORD_MAC/.test(code))) {
        this.missed.add(distrusts(host));
      } else if (/NO_APPLICATION_PROTOCOL/.test(code)) {
        // This comes before the client's name for the host has been read, so only a proxied one is known.
        const whose = isIP(host) ? "one of the agent's clients" : `the agent's client for ${host}`;
        this.missed.add(`${whose} needs HTTP/2, and the sandbox carries only HTTP/1.1`);
        isAccountedFor = true;
      }
      secure.destroy();
    });
    const onGone = (): void => {
      if (!isAccountedFor && !this.#isAgentStopping) this.#handshakes.dropped.push({ host, port, client });
      isAccountedFor = true;
    };
    secure.once("end", onGone).once("close", onGone);
    secure.once("secure", () => {
      isAccountedFor = true;
      this.#handshakes.completed.push({ host, port, client });
      if (carrySql) carrySql(secure);
      else this.#http.emit("connection", secure);
    });
  }
}
