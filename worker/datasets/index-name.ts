/** Why Elasticsearch would refuse this name for an index, in its words. */
export function indexNameFault(name: string): string | undefined {
  if (/[\\/*?"<>| ,]/.test(name)) {
    return `must not contain the following characters [' ','"','*',',','/','<','>','?','\\','|']`;
  }
  if (name.includes("#")) return "must not contain '#'";
  if (name.includes(":")) return "must not contain ':'";
  if (/^[_+-]/.test(name)) return "must not start with '_', '-', or '+'";
  if (Buffer.byteLength(name) > 255) return `index name is too long, (${Buffer.byteLength(name)} > 255)`;
  if (name === "." || name === "..") return "must not be '.' or '..'";
  return name === name.toLowerCase() ? undefined : "must be lowercase";
}
