import { LIMITS } from "../../core/schema/limits.ts";
import { AgentFault, type AgentResponse, UnfinishedReply } from "../sandbox/sandbox.ts";
import type { ChannelContext } from "./channel.ts";

/** A reply as text, piece by piece, with characters that straddle two chunks made whole. */
export async function* piecesOf(response: AgentResponse, { signal, quote }: ChannelContext): AsyncGenerator<string> {
  const charset = /charset="?(utf-16\w*|iso-8859-\d+|windows-125\d)/i.exec(response.headers.get("content-type") ?? "");
  const decoder = new TextDecoder(charset?.[1] ?? "utf-8");
  const reader = response.body?.getReader();
  let [start, size] = ["", 0];
  try {
    while (reader) {
      const { done, value } = await reader.read().catch(() => {
        const what = signal.aborted ? "had not ended" : "was cut short";
        throw new UnfinishedReply(`The agent's reply ${what}. It had sent: ${quote(start)}`);
      });
      if (done) break;
      const piece = decoder.decode(value, { stream: true });
      if (start.length < 8192) start += piece;
      size += value.length;
      if (size > LIMITS.reply.most)
        throw new AgentFault(`The agent's reply is over ${LIMITS.reply.stated}. It began: ${quote(start)}`);
      yield piece;
    }
    yield decoder.decode();
  } finally {
    reader?.cancel().catch(() => {});
  }
}

export async function textOf(response: AgentResponse, context: ChannelContext): Promise<string> {
  let text = "";
  for await (const piece of piecesOf(response, context)) text += piece;
  return text;
}
