import type { WsChannel } from "../../core/schema/channel.ts";
import type { Init } from "../../core/schema/config.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import type { Utterance } from "../../core/schema/scenario.ts";
import { type AgentSocket, RefusedHandshake } from "../sandbox/agent-socket.ts";
import { AgentFault, UnfinishedReply } from "../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { asText, parseJson, withField } from "./fields.ts";
import { findSocket } from "./find-route.ts";
import { CHANNEL, ConfigMistake, lacksField, misfit, REQUEST_ADVICE } from "./mapping-mistakes.ts";
import { Session } from "./session.ts";
import { Assembly, readFrame, type Unread } from "./ws-frames.ts";

const QUIET_MS = 2000;
const GREETING_MS = 1000;
const LAST_WORD_MS = 250;
const NUDGE = "Are you still there?";
/** A close on purpose, with or without a code. */
const ORDERLY = [1000, 1005];
/** Enough for the sandbox to see that the agent is in the middle of a call or a computation. */
const GLANCE_MS = 25;
/** Words that the config does not read may be an aside, so the reply is given this many quiet times to follow. */
const UNREAD_PATIENCE = 5;
/** These answers to a handshake say that the path has no WebSocket. */
const NO_SOCKET = [200, 404, 405];
const CREDENTIALS_ADVICE = `Put the credentials that it wants in ${CHANNEL}.headers or ${CHANNEL}.url.`;
const FORMAT_ADVICE = `Give the form of message that it reads in ${CHANNEL}.request.`;
/** The codes with which a server turns a client away. Those from 3000 are the registered and the customary ones. */
const CLOSE_ADVICE: Record<number, string> = {
  1003: FORMAT_ADVICE,
  1007: FORMAT_ADVICE,
  4400: FORMAT_ADVICE,
  ...Object.fromEntries([1008, 3000, 3003, 4001, 4003, 4401, 4403].map((code) => [code, CREDENTIALS_ADVICE])),
};

/** A reply that is a whole frame holds its words as JSON does. */
const isIn = (text: string, words: string): boolean => text.includes(words.trim()) || parseJson(text) !== undefined;

/** With no mapping, the text goes under both of the names that agents commonly read. */
function frameFor(utterance: Utterance, request: WsChannel["request"], session: Session): unknown {
  if (request.raw) return utterance;
  const { message_field, session_field, static_fields } = request;
  const body = session.bodyFor(utterance, { ...request, message_field: message_field ?? "message" });
  const isUnmapped = !message_field && session_field === "session_id" && Object.keys(static_fields).length === 0;
  return isUnmapped && typeof utterance === "string" ? withField(body, "content", utterance) : body;
}

/** One WebSocket for the conversation. A reply ends at a closing frame, or else when the agent has gone quiet. */
export function wsChannel(channel: WsChannel, init: Init | undefined, context: ChannelContext): Connection {
  const { agent, signal, quote } = context;
  const { request, response } = channel;
  const session = new Session(init, context);
  const hasOwnEnd = Boolean(response.done_types ?? response.done_field ?? response.done_data);
  let socket: AgentSocket;
  let isClosed = false;
  /** The reply that the last text belonged to. */
  let earlier: Assembly | undefined;

  const say = (utterance: Utterance): void => socket.send(asText(frameFor(utterance, request, session)));

  /** With `waitMs`, no reply is owed, and the first frame is waited for no longer than that. */
  async function listen(waitMs?: number): Promise<string> {
    const reply = new Assembly(response.join);
    const isOwed = waitMs === undefined;
    let [heard, size] = ["", 0];
    let until = Date.now() + (waitMs ?? (channel.nudge_after ? channel.nudge_after * 1000 : Number.POSITIVE_INFINITY));
    let hasBegun = false;
    let hasEnded = false;
    let unread: Unread | undefined;
    const passedOver: string[] = [];
    const quietMs = response.quiet_ms ?? QUIET_MS;
    /** A reply whose words were not read must not be taken for silence. */
    const refuseUnread = (): void => {
      if (!isOwed || reply.text || !unread) return;
      const problem = "The agent's reply has no text where the config looks for it.";
      throw misfit(session.isProven, problem, unread.advice, quote(heard));
    };
    const whole = (): string => {
      refuseUnread();
      const lost = response.message_field ? undefined : passedOver.find((words) => !isIn(reply.text, words));
      const warning = `A frame had words that were not read as part of the reply, so no check saw them: ${quote(lost ?? "")}`;
      if (lost && !isIn(earlier?.text ?? "", lost)) context.warn(warning);
      return reply.text;
    };
    for (;;) {
      const got = await socket.next(until - Date.now(), signal);
      if (signal.aborted || (got && "code" in got && ORDERLY.includes(got.code))) refuseUnread();
      if (signal.aborted) throw new UnfinishedReply(`The agent's reply had not ended. It had sent: ${quote(heard)}`);
      if (got && "code" in got) {
        isClosed = true;
        const isWhole = !isOwed || (reply.text !== "" && !hasOwnEnd);
        if (isWhole && ORDERLY.includes(got.code)) return reply.text;
        const advice = CLOSE_ADVICE[got.code];
        if (advice && !session.isProven && !reply.text) {
          const problem = `The agent closed the connection before any reply (${[got.code, got.reason].filter(Boolean).join(", ")}).`;
          throw misfit(false, problem, advice, quote(heard));
        }
        const how = ORDERLY.includes(got.code) ? "closed" : "dropped";
        throw new UnfinishedReply(
          `The agent ${how} the connection (${[got.code, got.reason].filter(Boolean).join(", ")})${isOwed ? " before its reply had ended" : ""}. It had sent: ${quote(heard)}`,
        );
      }
      if (!got && isOwed && !hasBegun) {
        context.aside("user", NUDGE);
        say(NUDGE);
        until = Number.POSITIVE_INFINITY;
      } else if (!got) {
        // An agent that says "one moment" and calls its model is not done, however long that takes.
        if (hasBegun && waitMs !== 0)
          await (isOwed ? agent.finish(GLANCE_MS, signal) : agent.settle(GLANCE_MS, signal));
        if (!hasBegun || !socket.hasUnread) return whole();
      }
      if (!got) continue;

      const data = typeof got.data === "string" ? got.data : new TextDecoder().decode(got.data);
      if (heard.length < 8192) heard += `${data}\n`;
      size += data.length;
      if (size > LIMITS.reply.most)
        throw new AgentFault(`The agent's reply is over ${LIMITS.reply.stated}. It began: ${quote(heard)}`);
      const frame = readFrame(data, channel);
      if (frame.isError && isOwed && !session.isProven && !reply.text && lacksField(data))
        throw misfit(false, "The agent refused the first message.", REQUEST_ADVICE, quote(data));
      if (frame.isError) throw new AgentFault(`The agent sent an error: ${quote(data)}`);
      session.adopt(frame.session);
      if (frame.text) {
        // The whole text may come after the frame that closed its chunks.
        const isRepeat = earlier !== reply && earlier?.isRepeatedBy(frame);
        earlier = reply;
        if (isRepeat) continue;
      }
      reply.add(frame);
      if (frame.unread && (frame.unread.isLikely || !unread)) unread = frame.unread;
      if (frame.unread?.words) passedOver.push(frame.unread.words);
      // A closing frame with nothing before it may be the last reply's, come late.
      if (frame.isEnd && waitMs !== 0 && (reply.text || hasOwnEnd)) return whole();
      const isNews =
        Boolean(frame.text ?? frame.raw) ||
        frame.isEnd ||
        (hasBegun && !/p[io]ng|heartbeat|alive/i.test(data.slice(0, 200)));
      if (!(isNews || (isOwed && frame.unread?.isLikely)) || waitMs === 0) continue;
      hasBegun = true;
      hasEnded ||= frame.isEnd;
      const patience = isOwed && !reply.text && !hasEnded ? UNREAD_PATIENCE : 1;
      until = isOwed && hasOwnEnd ? Number.POSITIVE_INFINITY : Date.now() + quietMs * patience;
    }
  }

  /** What came after a reply was taken for ended is a message of its own, so that checks still see it. */
  async function catchUp(isLast = false): Promise<void> {
    if (!isClosed) await scheduler.wait(isLast ? LAST_WORD_MS : GLANCE_MS);
    const late = isClosed ? "" : await listen(0);
    if (late) context.aside("assistant", late);
  }

  async function openSocket(): Promise<AgentSocket> {
    const { url, headers } = session.address(channel);
    try {
      return await agent.openSocket({ url: url.href.replace(/^ws/, "http"), headers, signal });
    } catch (error) {
      // Starlette answers 403 at a path that it lacks, and `ws` answers 400.
      if (!(error instanceof RefusedHandshake) || ![...NO_SOCKET, 400, 403].includes(error.status)) throw error;
      const found = await findSocket(channel.url, { url, headers }, context);
      if (found) throw new ConfigMistake(`${error.message} Set ${CHANNEL}.url to ${found}, where it accepts one.`);
      if (!NO_SOCKET.includes(error.status)) throw error;
      throw new ConfigMistake(`${error.message} Correct ${CHANNEL}.url: it has no WebSocket at ${url.pathname}.`);
    }
  }

  return {
    async open() {
      const greeting = await session.open(response.session_field);
      socket = await openSocket();
      return [greeting, await listen(response.greeting_ms ?? GREETING_MS)].filter(Boolean).join("\n");
    },
    catchUp,
    async send(utterance) {
      say(utterance);
      const reply = await listen();
      session.isProven = true;
      return reply;
    },
    close: () => socket?.close(),
  };
}
