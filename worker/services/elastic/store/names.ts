import { ElasticError } from "../errors.ts";
import { formatDate, parseDateMath, parseZone } from "../mapping/dates.ts";

/** Works out a name such as `<logs-{now/d{yyyy.MM.dd|+01:00}}>`. Any other comes back as it is. */
export function resolveName(name: string, now: number): string {
  if (!/^<.*>$/s.test(name)) return name;
  return name
    .slice(1, -1)
    .replace(/\\(.)|\{([^{}]*)(?:\{([^{}|]*)(?:\|([^{}]*))?\})?\}|[{}]/gs, (_, escaped, math, pattern, zoneName) => {
      if (escaped) return escaped;
      if (!math)
        throw new ElasticError(400, "parse_exception", `invalid dynamic name expression [${name.slice(1, -1)}]`);
      const format = pattern || "uuuu.MM.dd";
      const zone = parseZone(zoneName ?? "UTC");
      return formatDate(parseDateMath(math, now, { format, zone }), format, zone);
    });
}
