import type { ElasticError } from "../errors.ts";
import { syntaxError, type Written } from "./syntax.ts";

const BLANK = /(?:\s+|\/\/[^\r\n]*)*/y;
const STRING = /"""[^\r\n]*?""""{0,2}|"(?:\\[tnr"\\]|[^\r\n"\\])*"/y;
const ESCAPES: Record<string, string> = { t: "\t", n: "\n", r: "\r" };

/** A position in a query. What a token is depends on the command, so the parser says what it wants next. */
export class Reader {
  readonly #query: string;
  readonly #lineStarts: number[];
  #at = 0;
  /** Where the last token ended, before any blank after it. */
  #end = 0;

  constructor(query: string) {
    this.#query = query;
    this.#lineStarts = [0, ...[...query.matchAll(/\n/g)].map(({ index }) => index + 1)];
    this.#skipBlank();
  }

  get position(): number {
    return this.#at;
  }

  get isAtEnd(): boolean {
    return this.#at === this.#query.length;
  }

  rewind(position: number): void {
    this.#at = position;
  }

  /** What a sticky pattern matches here, without taking it. */
  peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    return pattern.exec(this.#query)?.[0];
  }

  take(pattern: RegExp): string | undefined {
    const text = this.peek(pattern);
    if (text !== undefined) this.#advance(text.length);
    return text;
  }

  /** Takes a symbol, or a whole word in any case. */
  accept(token: string): boolean {
    const isThere = this.#query.slice(this.#at, this.#at + token.length).toLowerCase() === token;
    const runsOn = /\w$/.test(token) && /\w/.test(this.#query[this.#at + token.length] ?? "");
    if (isThere && !runsOn) this.#advance(token.length);
    return isThere && !runsOn;
  }

  expect(token: string): void {
    if (!this.accept(token)) throw this.unexpected(`'${token}'`);
  }

  /** The value of the string that stands here, if one does. */
  string(): string | undefined {
    const text = this.take(STRING);
    if (text?.startsWith('"""')) return text.slice(3, -3);
    return text?.slice(1, -1).replace(/\\(.)/g, (_, char: string) => ESCAPES[char] ?? char);
  }

  list<Item>(item: () => Item): Item[] {
    const items = [item()];
    while (this.accept(",")) items.push(item());
    return items;
  }

  /** What has been read since a position. */
  since(start: number): Written {
    const line = this.#lineStarts.findLastIndex((offset) => offset <= start);
    return {
      text: this.#query.slice(start, this.#end),
      line: line + 1,
      column: start - (this.#lineStarts[line] ?? 0) + 1,
    };
  }

  unexpected(wanted: string): ElasticError {
    const found = this.peek(/\w+|./suy) ?? "<EOF>";
    const isToken = /^[\w<|,.()[\]=>!+\-*/%?]/.test(found);
    const reason = isToken
      ? `mismatched input '${found}' expecting ${wanted}`
      : `token recognition error at: '${found}'`;
    return syntaxError(this.since(this.#at), reason);
  }

  #advance(length: number): void {
    this.#at += length;
    this.#end = this.#at;
    this.#skipBlank();
  }

  #skipBlank(): void {
    for (;;) {
      this.#at += this.peek(BLANK)?.length ?? 0;
      const close = this.#query.startsWith("/*", this.#at) ? this.#query.indexOf("*/", this.#at + 2) : -1;
      if (close < 0) return;
      this.#at = close + 2;
    }
  }
}
