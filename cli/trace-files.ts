import type { TraceFile } from "../core/schema/api/traces.ts";
import { readBytes } from "./project/layout.ts";

/** The file goes as its bytes, since the platform is what tells its encoding and format. */
export function traceFile(path: string, name = path): TraceFile {
  return { name, base64: Buffer.from(readBytes(path)).toString("base64") };
}
