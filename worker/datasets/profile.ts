import { isIP } from "node:net";
import { type Leaf, textOf } from "../http/exact-json.ts";
import { type Decimal, parseNumber, SMALL_INTEGER } from "./numbers.ts";
import { type DateOrder, isClock, parseEpoch, parseTime, type Time } from "./times.ts";

export interface Example {
  line: number;
  text: string;
}

/** What a missing value looks like in a column that otherwise holds numbers, times or booleans. */
const PLACEHOLDER = /^(|-|null|none|nan|#?n\/?a|\\N|#(div\/0|value|ref|num)!)$/i;

export function isPlaceholder(text: string): boolean {
  return text.length < 8 && PLACEHOLDER.test(text);
}

/** What the values of one field could be, gathered in constant space. */
export class Profile {
  /** Values other than placeholders. */
  count = 0;
  multi = false;
  placeholder?: Example;
  /** Whether JSON ever gave a number or a boolean, and not only text that looks like one. */
  unquoted = false;
  boolean = true;
  address = true;
  clock = true;
  number: Record<Decimal, boolean> = { point: true, comma: true };
  fractional: Record<Decimal, boolean> = { point: false, comma: false };
  /** Values that look like a number, and the first that does not. */
  numeric = 0;
  notNumeric?: Example;
  /** The first value with a mark that could be decimal or thousands. */
  marked?: Example;
  times = 0;
  epochs = 0;
  epochSeconds = 0;
  notTime: Partial<Record<DateOrder, Example>> = {};
  newest: Record<DateOrder, number> = { day_first: -Infinity, month_first: -Infinity };
  /** The first date that reads two ways. */
  twoWayDate?: Example;
  lacksYear = false;

  #lastRow = 0;
  readonly #mayBeEventTime: boolean;

  /** Only a field named like the event's time takes numbers as times, or is followed past a value that is no time. */
  constructor(mayBeEventTime: boolean) {
    this.#mayBeEventTime = mayBeEventTime;
  }

  add(leaf: Leaf, line: number, row = line): void {
    this.multi ||= row === this.#lastRow;
    this.#lastRow = row;
    const text = textOf(leaf);
    if (isPlaceholder(text)) {
      this.placeholder ??= { line, text };
      return;
    }
    this.count++;
    this.unquoted ||= typeof leaf !== "string";
    this.boolean &&= /^(true|false)$/i.test(text);
    this.address &&= isIP(text) !== 0;
    this.clock &&= isClock(text);
    this.#addNumber(text, line);
    if (this.#mayBeEventTime || !this.notTime.day_first || !this.notTime.month_first) this.#addTime(text, line);
  }

  #addNumber(text: string, line: number): void {
    if (/^-?\d[\d.,]*$/.test(text)) this.numeric++;
    else this.notNumeric ??= { line, text };
    if (SMALL_INTEGER.test(text)) return;
    if (!this.number.point && !this.number.comma) return;
    const point = parseNumber(text, "point");
    const comma = parseNumber(text, "comma");
    if (point !== comma) this.marked ??= { line, text };
    this.number.point &&= point !== undefined;
    this.number.comma &&= comma !== undefined;
    this.fractional.point ||= !Number.isSafeInteger(point) || text.includes(".");
    this.fractional.comma ||= !Number.isSafeInteger(comma) || text.includes(",");
  }

  #addTime(text: string, line: number): void {
    const epoch = this.#mayBeEventTime ? parseEpoch(text) : undefined;
    if (epoch !== undefined) {
      this.epochs++;
      if (/^\d{9,11}(\.|$)/.test(text)) this.epochSeconds++;
    }
    const dayFirst: Time | undefined = epoch === undefined ? parseTime(text, "day_first") : { at: epoch };
    const monthFirst = dayFirst && dayFirst.assumed !== "order" ? dayFirst : parseTime(text, "month_first");
    if (dayFirst || monthFirst) this.times++;
    if (dayFirst && monthFirst && dayFirst.at !== monthFirst.at) this.twoWayDate ??= { line, text };
    this.lacksYear ||= dayFirst?.assumed === "year";
    this.#note("day_first", dayFirst, line, text);
    this.#note("month_first", monthFirst, line, text);
  }

  #note(order: DateOrder, time: Time | undefined, line: number, text: string): void {
    if (time) this.newest[order] = Math.max(this.newest[order], time.at);
    else this.notTime[order] ??= { line, text };
  }
}
