import type { WsChannel } from "../../core/schema/channel.ts";
import { isMapping } from "../../core/schema/where.ts";
import { asText, parseJson, readField } from "./fields.ts";
import { CHANNEL, textFields } from "./mapping-mistakes.ts";

const FIELDS = ["content", "response", "message", "text", "delta", "token", "chunk"];
const CHUNK = /chunk|delta|token|partial|^stream$/i;
const END = /(^|[._-])(done|end|final|finish(ed)?|complete(d)?)$|^(final|end)[._-]/i;
const ASIDE =
  /status|typing|thinking|thought|reasoning|progress|tool|function|^(p[io]ng|heartbeat|keep.?alive|ack|log|debug|session|connect(ed|ion)|ready|meta(data)?|usage|user(.message)?)$/i;

const OWN_WORDS = /^(user|human|you)$/i;
const NO_REPLY = /tool|function|progress|step|think|typing|p[io]ng|heartbeat|error/i;
const BOOKKEEPING = /id$|^(status|state|time(stamp)?|role|sender|version|model)$/i;

/** An object with no type and none of the usual fields may be the reply itself, unless it only tells of the work. */
function isUnmapped(json: Record<string, unknown>): boolean {
  const keys = Object.keys(json);
  return (
    !keys.some((key) => NO_REPLY.test(key) && json[key] && typeof json[key] !== "object") &&
    keys.some((key) => typeof json[key] === "string" && !BOOKKEEPING.test(key))
  );
}

/** Words in a frame that the config does not read. */
export interface Unread {
  advice: string;
  /** The frame has the look of a reply, and not merely some text in it. */
  isLikely: boolean;
  /** The words, where the frame and the field are both named like a reply's and no setting hides them. */
  words?: string;
}

const REPLY_TYPE = /message|response|reply|answer|assistant|text|output|result|chunk|delta|token|final|done/i;

function unreadIn(json: unknown, type: string | undefined, isHidden: boolean): Unread | undefined {
  const [best] = textFields(json);
  if (!best) return undefined;
  const advice = isHidden
    ? `Add "${type}" to ${CHANNEL}.visible_types.`
    : `Set ${CHANNEL}.response.message_field to "${best.path}".`;
  const isReplyType = type === undefined || REPLY_TYPE.test(type);
  if (!best.isLikely && (!isReplyType || END.test(type ?? ""))) return undefined;
  return { advice, isLikely: isReplyType, words: isReplyType && best.isNamed && !isHidden ? best.text : undefined };
}

export interface Frame {
  /** What the user would see of it. */
  text?: string;
  /** The frame itself, which is the reply if no other has any text. */
  raw?: string;
  unread?: Unread;
  kind: "chunk" | "message" | "untyped";
  isEnd: boolean;
  isError: boolean;
  session?: unknown;
}

export function readFrame(data: string, { response, visible_types }: WsChannel): Frame {
  const json = parseJson(data);
  if (data.trim() === (response.done_data ?? "[DONE]")) return { kind: "untyped", isEnd: true, isError: false };
  if (!isMapping(json)) return { text: data, kind: "untyped", isEnd: false, isError: false };
  const type = [json.type, json.event].find((name) => typeof name === "string");
  // A chat server may show each message to all who are in the room, its sender too.
  const isEcho = [json.role, json.sender].some((who) => OWN_WORDS.test(String(who)));
  const isAside = ASIDE.test(type ?? "") && !visible_types?.includes(type ?? "");
  const isVisible = !isEcho && (visible_types && type ? visible_types.includes(type) : !isAside);
  const present = (response.message_field ? [response.message_field] : FIELDS).filter(
    (name) => (readField(json, name) ?? null) !== null,
  );
  const field = present.find((name) => readField(json, name) !== "") ?? present[0];
  const isWork = isEcho || isAside || (!type && !isUnmapped(json) && !textFields(json)[0]?.isLikely);
  const isFlagged = ["done", "final", "is_final"].some((name) => json[name] === true);
  const isNamed =
    response.done_types?.includes(type ?? "") || (response.done_field && readField(json, response.done_field) === true);
  const hasOwnEnd = response.done_types ?? response.done_field ?? response.done_data;
  const isChunk = CHUNK.test(type ?? field ?? "") || json.done === false;
  return {
    text: isVisible && field ? asText(readField(json, `${field}.content`) ?? readField(json, field)) : undefined,
    raw: isVisible && !field && !type && !response.message_field && isUnmapped(json) ? data : undefined,
    unread: isWork || (isVisible && field) ? undefined : unreadIn(json, type, !isVisible),
    kind: isChunk ? "chunk" : type ? "message" : "untyped",
    isEnd: Boolean(hasOwnEnd ? isNamed : !isAside && (isFlagged || END.test(type ?? ""))),
    isError: type === "error" ? !visible_types?.includes(type) : !type && !field && Boolean(json.error),
    session: readField(json, response.session_field),
  };
}

const squeezed = (text: string): string => text.replace(/\s+/g, "");

/** A reply, put together from its frames. */
export class Assembly {
  readonly #join: string | undefined;
  /** The messages that are whole. */
  #before = "";
  /** The pieces since, which a frame may yet repeat. */
  #run = "";
  #pieces = 0;
  #last?: Frame["kind"];
  #raw = "";

  constructor(join: string | undefined) {
    this.#join = join;
  }

  get text(): string {
    return this.#before + this.#run || this.#raw;
  }

  /** Whether a frame only gives whole what came in chunks. */
  isRepeatedBy({ text, kind }: Frame): boolean {
    return this.#last === "chunk" && kind !== "chunk" && squeezed(text ?? "") === squeezed(this.#run);
  }

  add({ text, raw, kind, isEnd }: Frame): void {
    if (raw) this.#raw = raw;
    if (!text) return;
    this.#raw = "";
    const mayRepeat =
      this.#last !== undefined && (isEnd || (kind !== "chunk" && (this.#last === "chunk" || this.#pieces > 1)));
    const isWhole = mayRepeat && text.length * 2 >= this.#run.length;
    if (isWhole && squeezed(text) === squeezed(this.text)) [this.#before, this.#run] = ["", text];
    else if (
      isWhole &&
      (this.#last === "chunk" ? squeezed(text).startsWith(squeezed(this.#run)) : squeezed(text) === squeezed(this.#run))
    )
      this.#run = text;
    else {
      const gap = this.#last ? (this.#join ?? this.#gapBefore(text, kind, isEnd)) : "";
      if (kind === "chunk" && this.#last !== "chunk")
        [this.#before, this.#run, this.#pieces] = [this.text + gap, text, 1];
      else [this.#run, this.#pieces] = [this.#run + gap + text, this.#pieces + 1];
      this.#last = kind;
      return;
    }
    [this.#last, this.#pieces] = ["message", 1];
  }

  #gapBefore(text: string, kind: Frame["kind"], isEnd: boolean): string {
    if (this.#last === "chunk" && (kind === "chunk" || (isEnd && kind === "untyped"))) return "";
    if (/^\s/.test(text) || /\s/.test(this.#run.slice(-1))) return "";
    // Frames with no type may be tokens or whole messages, and only a message starts a sentence with no space before it.
    return kind !== "untyped" || (/^\p{Lu}/u.test(text) && /[\s.!?]/.test(this.#run.slice(-40))) ? "\n" : "";
  }
}
