import { exports } from "cloudflare:workers";
import type { Page } from "../../../core/schema/api/common.ts";
import { type ErrorReply, SoundstageError } from "../../../core/schema/error.ts";
import { type Query, withQuery } from "./links.ts";

/** Reads from the API as the person who asked for the page. */
export class Api {
  readonly #page: Request;

  constructor(page: Request) {
    this.#page = page;
  }

  async get<Reply>(path: string, query: Query = {}): Promise<Reply> {
    const { url, headers } = this.#page;
    const response = await exports.default.fetch(
      new Request(new URL(withQuery(`/api/v1${path}`, query), url), { headers }),
    );
    if (response.ok) return response.json();
    const { error }: ErrorReply = await response.json();
    throw new SoundstageError(error.code, error.message, error.problems);
  }

  /** Undefined when there is no such thing. */
  async find<Reply>(path: string): Promise<Reply | undefined> {
    try {
      return await this.get<Reply>(path);
    } catch (error) {
      if (error instanceof SoundstageError && error.code === "not_found") return undefined;
      throw error;
    }
  }

  /** The page of a list that the address's `cursor` names. */
  page<Item>(path: string, query: Query = {}): Promise<Page<Item>> {
    return this.get(path, { cursor: new URL(this.#page.url).searchParams.get("cursor"), ...query });
  }

  async all<Item>(path: string): Promise<Item[]> {
    const items: Item[] = [];
    let cursor: string | null = null;
    do {
      const page: Page<Item> = await this.get(path, { limit: 200, cursor });
      items.push(...page.items);
      cursor = page.next_cursor;
    } while (cursor);
    return items;
  }
}
