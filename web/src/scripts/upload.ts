import { UPLOAD_PART_BYTES } from "../../../core/schema/upload.ts";
import { type Answer, call } from "./call.ts";
import { part } from "./dom.ts";

/** Sends a dataset's file in parts, showing how far it has got, and then has it loaded at `path`. */
export async function upload<Reply>(
  form: HTMLFormElement,
  path: string,
  file: File,
  values: Record<string, unknown>,
): Promise<Answer<Reply>> {
  const { file: _, mapping: mappingFile, replace, ...options } = values;
  try {
    if (mappingFile instanceof File) options.mapping = JSON.parse(await mappingFile.text());
  } catch (error) {
    return { error: { message: `The mapping is not JSON: ${(error as Error).message}` } };
  }
  const status = part(form, "[data-progress]");
  const bar = part<HTMLProgressElement>(status, "progress");
  const show = (fraction: number): void => {
    if (fraction < 1) bar.value = fraction;
    else bar.removeAttribute("value");
    part(status, "span").textContent = fraction < 1 ? `Uploading, ${Math.floor(fraction * 100)}%` : "Reading the rows…";
  };
  show(0);
  status.hidden = false;
  try {
    const id = crypto.randomUUID();
    for (let from = 0; from < file.size; from += UPLOAD_PART_BYTES) {
      const bytes = file.slice(from, from + UPLOAD_PART_BYTES);
      const to = path.replace(/datasets\/[^/]*$/, `uploads/${id}/${from / UPLOAD_PART_BYTES}`);
      const { error } = await call("PUT", to, bytes, (fraction) => show((from + fraction * bytes.size) / file.size));
      if (error) return { error };
    }
    show(1);
    return await call<Reply>("POST", path, { upload: id, size: file.size, name: file.name, replace, options });
  } finally {
    status.hidden = true;
  }
}
