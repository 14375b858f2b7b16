import { illegalArgument, Unsupported } from "../errors.ts";

const AFFIX = "(?:'[^']*'|[^'#0,.;])*";
const PATTERN = new RegExp(`^(${AFFIX})([#,]*[0,]*)(?:(\\.)(0*)(#*))?(${AFFIX})$`);

/** A double as Java prints it, which is how Elasticsearch names ranges and percentiles. */
export function javaDouble(value: number): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return String(value);
  if (size === 0 || (size >= 1e-3 && size < 1e7)) return Number.isInteger(value) ? `${value}.0` : String(value);
  return value.toExponential().replace(/^(-?\d)(\.\d+)?e\+?/, (_, whole, fraction = ".0") => `${whole}${fraction}E`);
}

/** Prints numbers by a pattern of Java's `DecimalFormat`, such as `#,##0.00` or `0.0%`. */
export function decimalFormat(pattern: string): (value: number) => string {
  const [, prefix, whole = "", point, zeros = "", hashes = "", suffix = ""] = PATTERN.exec(pattern) ?? [];
  if (/[;¤‰]|[0#]E0/.test(pattern) || (prefix !== undefined && !whole && !point)) {
    throw new Unsupported(`the number format [${pattern}]`);
  }
  if (prefix === undefined || whole.endsWith(",")) throw illegalArgument(`Malformed pattern "${pattern}"`);
  const scale = `${prefix}${suffix}`.replace(/'[^']*'/g, "").includes("%") ? 100 : 1;
  const literal = (text: string): string => text.replace(/'([^']*)'/g, (_, inside) => inside || "'");
  // With no zero anywhere, Java reads the `#` before the point as one.
  const leastWhole = whole.replace(/[#,]/g, "").length || Number(Boolean(point && whole && !zeros));
  const groupSize = whole.includes(",") ? whole.length - whole.lastIndexOf(",") - 1 : 0;
  const most = Math.min(100, zeros.length + hashes.length);
  const rounder = new Intl.NumberFormat("en-US", {
    useGrouping: false,
    minimumFractionDigits: Math.min(most, zeros.length),
    maximumFractionDigits: most,
    roundingMode: "halfEven",
  });
  return (value) => {
    const size = Math.abs(value * scale);
    // What looks like a tie in decimal is settled by the double's exact value.
    const isCut = (String(size).split(".")[1]?.length ?? 0) > most;
    const [before = "", after = ""] = rounder.format(isCut ? (size.toPrecision(100) as `${number}`) : size).split(".");
    let digits = before.replace(/^0$/, "").padStart(leastWhole || (after ? 0 : 1), "0");
    if (groupSize) digits = digits.replace(new RegExp(`\\B(?=(\\d{${groupSize}})+$)`, "g"), ",");
    const fraction = after || (point && most === 0) ? `.${after}` : "";
    return `${value < 0 ? "-" : ""}${literal(prefix)}${digits}${fraction}${literal(suffix)}`;
  };
}
