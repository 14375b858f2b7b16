import type { Page } from "../core/schema/api/common.ts";
import type { Progress } from "../core/schema/api/runs.ts";
import { type ErrorReply, messageOf, SoundstageError } from "../core/schema/error.ts";

type Query = Record<string, string | number | boolean | undefined>;

type Sending = { query?: Query; body?: unknown; signal?: AbortSignal };

/** A path with users' names in it: route`/environments/${name}`. */
export function route(parts: TemplateStringsArray, ...names: string[]): string {
  // These would be read as steps of the path, and name something else.
  const unfit = names.find((name) => /^\.{0,2}$/.test(name));
  if (unfit !== undefined) throw new SoundstageError("invalid", `"${unfit}" is not a name.`);
  return String.raw(parts, ...names.map(encodeURIComponent));
}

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

  delete(path: string): Promise<void> {
    return this.request("DELETE", path);
  }

  /** Undefined when there is no such thing. */
  find<Reply>(path: string): Promise<Reply | undefined> {
    return this.get<Reply>(path).catch((error) => (error.code === "not_found" ? undefined : Promise.reject(error)));
  }

  /** The items of every page, or the first `most`. */
  async list<Item>(path: string, query: Query = {}, most = Number.POSITIVE_INFINITY): Promise<Item[]> {
    const items: Item[] = [];
    let cursor: string | undefined;
    do {
      const page = await this.get<Page<Item>>(path, { ...query, cursor, limit: Math.min(200, most - items.length) });
      items.push(...page.items);
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined && items.length < most);
    return items;
  }

  /** Waits for a run of `total` simulations to end. */
  async untilEnded(runId: string, total: number): Promise<void> {
    const path = route`/runs/${runId}/progress`;
    while ((await this.get<Progress>(path, { after: total })).status === "running");
  }

  /** The body of a reply that is a file. */
  async download(path: string, query: Query): Promise<ReadableStream> {
    const response = await this.#send("GET", path, { query });
    return response.ok && response.body ? response.body : this.#read(response);
  }

  /** A `Blob` is sent as it is, and any other body as JSON. */
  async request<Reply>(method: string, path: string, sending: Sending = {}): Promise<Reply> {
    return this.#read(await this.#send(method, path, sending));
  }

  #send(method: string, path: string, { query = {}, body, signal }: Sending): Promise<Response> {
    const url = new URL(`${this.url}/api/v1${path}`);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const type = body instanceof Blob ? "application/octet-stream" : "application/json";
    return fetch(url, {
      method,
      headers: { authorization: `Bearer ${this.key}`, ...(body !== undefined && { "content-type": type }) },
      body: body instanceof Blob ? body : JSON.stringify(body),
      redirect: "manual",
      signal,
    }).catch((error: Error) => {
      throw new SoundstageError("unavailable", `${this.url} cannot be reached: ${messageOf(error.cause ?? error)}`);
    });
  }

  async #read<Reply>(response: Response): Promise<Reply> {
    if (response.status === 204) return undefined as Reply;
    const reply = await response.json().catch(() => undefined);
    if (response.ok && reply) return reply as Reply;
    const { error } = (reply ?? {}) as Partial<ErrorReply>;
    if (error?.code === "unauthorized")
      throw new SoundstageError(
        error.code,
        `${this.url} did not accept the key in SOUNDSTAGE_API_KEY. ${error.message}`,
      );
    if (error?.code) throw new SoundstageError(error.code, error.message, error.problems);
    const elsewhere = URL.parse(response.headers.get("location") ?? "");
    if (elsewhere)
      throw new SoundstageError("invalid", `${this.url} redirects to ${elsewhere.origin}. Name the server itself.`);
    if (response.status === 413) throw new SoundstageError("too_large", `${this.url} refused the upload as too large.`);
    throw new SoundstageError(
      "unavailable",
      `${this.url} answered HTTP ${response.status}, and not as Soundstage does.`,
    );
  }
}
