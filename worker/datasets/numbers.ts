import type { DatasetOptions } from "../../core/schema/dataset.ts";

export type Decimal = NonNullable<DatasetOptions["decimal"]>;

function spelling(mark: string, group: string): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}(?:[${group}'’\u00a0\u202f ]\d{3})+`;
  return new RegExp(
    String.raw`^[-−]?(?:(?:0|[1-9]\d*|${grouped})(?:[${mark}]\d+)?|[${mark}]\d+)(?:[eE][+-]?\d{1,3})?$`,
  );
}

const SPELLINGS: Record<Decimal, RegExp> = { point: spelling(".", ","), comma: spelling(",", ".") };
export const SMALL_INTEGER = /^-?[1-9]\d{0,14}$/;
/** `192.168.100.200` would pass for a number with thousands marks. */
const ADDRESS = /^\d{1,3}(\.[0-2]\d\d){3}$/;

/** Reads a quantity. A code with a leading zero or a plus, or an id too long for a double, is not one. */
export function parseNumber(text: string, decimal: Decimal): number | undefined {
  if (SMALL_INTEGER.test(text)) return Number(text);
  if (!SPELLINGS[decimal].test(text) || ADDRESS.test(text)) return undefined;
  const digits = text.replace("−", "-").replace(decimal === "point" ? /[^\d.eE+-]/g : /[^\d,eE+-]/g, "");
  const value = Number(digits.replace(",", "."));
  const losesDigits = /^-?\d+$/.test(digits) && !Number.isSafeInteger(value);
  return Number.isFinite(value) && !losesDigits ? value : undefined;
}
