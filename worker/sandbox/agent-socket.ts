import { AgentFault } from "./sandbox.ts";

/** A frame of the agent's, or the end of the connection, with the time at which it came. */
export type Heard = { at: number } & ({ data: string | Uint8Array } | { code: number; reason: string });

export class RefusedHandshake extends AgentFault {
  readonly status: number;

  constructor(status: number) {
    super(`The agent answered the WebSocket's handshake with HTTP ${status}.`);
    this.status = status;
  }
}

const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** A WebSocket to the agent, read a frame at a time. */
export class AgentSocket {
  readonly #socket: WebSocket;
  readonly #unread: Heard[] = [];
  #unreadBytes = 0;
  #end?: Heard;
  #wake?: () => void;

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    const ended = (code: number, reason: string): void => {
      this.#end ??= { at: Date.now(), code, reason };
      this.#wake?.();
    };
    socket.addEventListener("message", ({ data: sent }) => {
      if (this.#end) return;
      const data = typeof sent === "string" ? sent : new Uint8Array(sent as ArrayBuffer);
      this.#unreadBytes += data.length + 64;
      this.#unread.push({ at: Date.now(), data });
      if (this.#unreadBytes > MAX_UNREAD_BYTES) ended(1009, "it sent over 64 MiB unasked");
      this.#wake?.();
    });
    socket.addEventListener("close", ({ code, reason }) => ended(code, code === 1006 ? "" : reason));
    socket.addEventListener("error", () => ended(1006, ""));
    socket.accept();
  }

  /** Takes the reply to an upgrade. */
  static async from(response: Response): Promise<AgentSocket> {
    if (response.webSocket) return new AgentSocket(response.webSocket);
    await response.body?.cancel();
    throw new RefusedHandshake(response.status);
  }

  get hasUnread(): boolean {
    return this.#unread.length > 0 || this.#end !== undefined;
  }

  /** Sending on a closed socket is no error: `next` tells of the close. */
  send(data: string | Uint8Array): void {
    if (!this.#end) this.#socket.send(data);
  }

  /** Undefined if nothing comes within `ms`, or the signal is aborted. Once closed, it gives the close for ever. */
  async next(ms: number, signal: AbortSignal): Promise<Heard | undefined> {
    if (this.#unread.length === 0 && !this.#end && ms > 0 && !signal.aborted) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const wake = (): void => resolve();
      const timer = setTimeout(wake, Math.min(ms, 2 ** 31 - 1));
      signal.addEventListener("abort", wake);
      this.#wake = wake;
      await promise;
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
    }
    const frame = this.#unread.shift();
    if (frame && "data" in frame) this.#unreadBytes -= frame.data.length + 64;
    return frame ?? this.#end;
  }

  close(): void {
    if (!this.#end) this.#socket.close(1000);
  }
}
