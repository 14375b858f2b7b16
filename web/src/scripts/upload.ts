import { type Query, withQuery } from "../lib/links.ts";
import { type Answer, call } from "./call.ts";
import { part } from "./dom.ts";

/** Sends a file as the body and the form's other values as the query, showing how far it has got. */
export async function upload<Reply>(
  form: HTMLFormElement,
  path: string,
  file: File,
  values: object,
): Promise<Answer<Reply>> {
  const status = part(form, "[data-progress]");
  const bar = part<HTMLProgressElement>(status, "progress");
  const show = (fraction: number): void => {
    if (fraction < 1) bar.value = fraction;
    else bar.removeAttribute("value");
    part(status, "span").textContent = fraction < 1 ? `Uploading, ${Math.floor(fraction * 100)}%` : "Reading the rows…";
  };
  show(0);
  status.hidden = false;
  const query: Query = { ...values, file: undefined, name: file.name };
  const answer = await call<Reply>("PUT", withQuery(path, query), file, show);
  status.hidden = true;
  return answer;
}
