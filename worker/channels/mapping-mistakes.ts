import { isMapping } from "../../core/schema/where.ts";
import { AgentFault, type AgentResponse } from "../sandbox/sandbox.ts";
import { parseJson, readField } from "./fields.ts";

/** The config does not fit the agent, so the test never took place. It is no fault of the agent's. */
export class ConfigMistake extends Error {}

export const CHANNEL = "actor.channels[0]";
export const REQUEST_ADVICE = `Name the field that it asks for in message_field, session_field or static_fields of ${CHANNEL}.request.`;

/** Until one exchange has worked, what does not fit is the config's doing. After that it is the agent's. */
export function misfit(isProven: boolean, problem: string, advice: string, sent: string): Error {
  return isProven
    ? new AgentFault(`${problem} It sent: ${sent}`)
    : new ConfigMistake(`${problem} ${advice} It sent: ${sent}`);
}

const REPLY_NAME = /^(response|reply|answer|message|msg|content|text|output|result|completion|delta|token|chunk)$/i;
const REPLY_PART = /response|reply|answer|message|content|text|output|result|greeting/i;
const BOOKKEEPING =
  /(^id|[_-]id|Id|ID|_at|_reason)$|^(type|kind|event|object|status|state|time(stamp)?|role|sender|version|model|code|session|error)$/;

export interface TextField {
  path: string;
  text: string;
  /** Its name or its text is that of a reply. */
  isLikely: boolean;
  /** Its name alone says so. */
  isNamed: boolean;
}

/** The fields of a JSON value that could hold the agent's words, the likeliest first. */
export function textFields(json: unknown): TextField[] {
  const found: (TextField & { score: number })[] = [];
  function visit(value: unknown, path: string[]): void {
    if (typeof value === "string") {
      const name = path.findLast((key) => !/^-?\d+$/.test(key)) ?? "";
      if (!value.trim() || path.length === 0 || BOOKKEEPING.test(name)) return;
      const score = (REPLY_NAME.test(name) ? 4 : REPLY_PART.test(name) ? 2 : 0) + (/\S\s\S/.test(value) ? 3 : 0);
      found.push({
        path: path.join("."),
        text: value,
        score,
        isLikely: score > 2,
        isNamed: REPLY_NAME.test(name) && !/source|citation|document|context|meta/i.test(path.join()),
      });
    } else if (path.length > 8) {
      return;
    } else if (Array.isArray(value)) {
      // In a list of messages, the reply is the last.
      visit(value.at(-1), [...path, value.length > 1 ? "-1" : "0"]);
    } else if (isMapping(value) && !/^(user|human|system)$/i.test(String(value.role))) {
      for (const [key, inner] of Object.entries(value)) visit(inner, [...path, key]);
    }
  }
  visit(json, []);
  return found.sort((a, b) => b.score - a.score);
}

/** What to put in `setting` so that the words in `json` are read. `said` is the user's message, which may be echoed. */
export function fieldAdvice(setting: string, json: unknown, said?: unknown): string {
  const [best] = textFields(json).filter(({ text }) => text !== said);
  return best ? `Set ${setting} to "${best.path}".` : `Set ${setting} to the field that holds its words.`;
}

const STATUS = /^(ok|success(ful)?|succeeded|done|completed?|finished|accepted|true|200)$/i;
const SURE_NAME = /(^|\.)(response|reply|answer)(\.|$)/i;

/** The path of the agent's words, if `field` holds only a status. A field named as a reply may really say "ok". */
export function replyBesideStatus(json: unknown, field: string, said: unknown): string | undefined {
  const status = String(readField(json, field));
  if (!STATUS.test(status)) return undefined;
  return textFields(json).find(
    ({ path, text, isNamed }) =>
      isNamed && text !== said && !STATUS.test(text) && (SURE_NAME.test(path) || !SURE_NAME.test(field)),
  )?.path;
}

/** What to set when a reply with a good status is in another format. Nothing, if it is empty or garbled. */
export function formatAdvice(setting: string, text: string, contentType: string): string {
  const isInit = setting !== CHANNEL;
  if (!isInit && /^data:/m.test(text)) return `Set ${setting}.response.type to sse.`;
  const isLines = text
    .trim()
    .split("\n")
    .every((line) => isMapping(parseJson(line)));
  const isPage = /^\s*<(!doctype|html)/i.test(text) || (contentType.includes("html") && /^\s*</.test(text));
  const isProse = /^\s*[^\s<[{]/.test(text) && !contentType.includes("json");
  const format = isLines ? "JSON lines" : isPage ? "a web page" : isProse ? "plain text" : undefined;
  if (!format) return "";
  if (isInit) return `It is ${format}: correct ${setting}.url, or remove ${setting}.response.`;
  const browser = isPage ? `, or ${setting}.type to browser` : "";
  return `It is ${format}: set ${setting}.url to a route that answers in JSON or server-sent events${browser}.`;
}

/** Whether a reply with a good status is the agent's own report of a failure. */
export function reportsError(json: unknown): boolean {
  const isFailed = [readField(json, "status"), readField(json, "type")].some((word) => word === "error");
  return isFailed || Boolean(readField(json, "error")) || readField(json, "success") === false;
}

/** The fields of the body that a 422 in the manner of FastAPI says are missing. */
export function missingFields(text: string): string[] {
  const detail = readField(parseJson(text), "detail");
  return (Array.isArray(detail) ? detail : []).flatMap((problem) => {
    const [part, ...path] = [readField(problem, "loc")].flat();
    const isMissing = ["missing", "value_error.missing"].includes(String(readField(problem, "type")));
    return isMissing && part === "body" && path.length > 0 ? path.join(".") : [];
  });
}

/** Whether a refusal says that the request lacked a field. */
export const lacksField = (text: string): boolean =>
  /\b(missing|no) (required )?\S+ (field|parameter|key|provided)|missing (required )?(field|parameter|key|property)|(field|is) required|required (field|parameter|property)|"Required"/i.test(
    text,
  );

/** What to set when the agent turned a request away before it looked at the message. Nothing, for any other failure. */
export function refusalAdvice(
  setting: string,
  { status, headers }: Pick<AgentResponse, "status" | "headers">,
  said: string,
): string {
  const location = headers.get("location");
  if (status >= 300 && status < 400 && location) return `Set ${setting}.url to where it points: ${location}.`;
  if (status === 401 || (status === 403 && /auth|key|token|credential|csrf|log ?in/i.test(said)))
    return `Put the credentials that it wants in ${setting}.headers.`;
  if (status === 406 || status === 415) return `Check the media types in ${setting}.headers; the body is sent as JSON.`;
  if ((status !== 400 && status !== 422) || !lacksField(said)) return "";
  return setting === CHANNEL ? REQUEST_ADVICE : `Add the field that it asks for to ${setting}.body.`;
}
