import { type ErrorReply, messageOf, SoundstageError } from "../worker/schema/error.ts";

type Query = Record<string, string | number | boolean | undefined>;

/** The API of a local or deployed Soundstage. */
export class Client {
  readonly url: string;
  readonly key: string;

  constructor(url: string, key: string) {
    this.url = url.replace(/\/+$/, "");
    this.key = key;
  }

  get<Reply>(path: string, query?: Query): Promise<Reply> {
    return this.request("GET", path, { query });
  }

  post<Reply>(path: string, body?: unknown): Promise<Reply> {
    return this.request("POST", path, { body });
  }

  /** A `Blob` is sent as it is, and any other body as JSON. */
  async request<Reply>(
    method: string,
    path: string,
    { query = {}, body }: { query?: Query; body?: unknown } = {},
  ): Promise<Reply> {
    const url = new URL(`${this.url}/api/v1${path}`);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const type = body instanceof Blob ? "application/octet-stream" : "application/json";
    const response = await fetch(url, {
      method,
      headers: { authorization: `Bearer ${this.key}`, ...(body !== undefined && { "content-type": type }) },
      body: body instanceof Blob ? body : JSON.stringify(body),
      redirect: "manual",
    }).catch((error: Error) => {
      throw new SoundstageError("unavailable", `${this.url} cannot be reached: ${messageOf(error.cause ?? error)}`);
    });
    if (response.status === 204) return undefined as Reply;
    const reply = await response.json().catch(() => undefined);
    if (response.ok && reply) return reply as Reply;
    const { error } = (reply ?? {}) as Partial<ErrorReply>;
    if (error?.code) throw new SoundstageError(error.code, error.message, error.problems);
    throw new SoundstageError(
      "unavailable",
      `${this.url} answered HTTP ${response.status}, and not as Soundstage does.`,
    );
  }
}
