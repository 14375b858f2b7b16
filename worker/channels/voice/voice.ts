import { Buffer } from "node:buffer";
import type { VoiceChannel } from "../../../core/schema/channel.ts";
import type { AgentSocket } from "../../sandbox/agent-socket.ts";
import { AgentFault } from "../../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "../channel.ts";
import { parseJson, readField } from "../fields.ts";
import { Ear } from "./ear.ts";
import { Microphone } from "./microphone.ts";
import { bytesOf, pcmOf, samplesIn, soundIn, toWav } from "./pcm.ts";
import type { Speech } from "./speech.ts";

const DEFAULTS = { silenceSeconds: 12, callSeconds: 600, endOfTurnMs: 1500, threshold: 200 };
const LONGEST_TURN_MS = 180_000;
const GLANCE_MS = 25;
const LAST_WORD_MS = 250;
const MANNER =
  "This is a telephone call, and your message is read aloud: write plain spoken words, with no lists or symbols. The agent's words were transcribed by a machine, which may have misheard them.";

/** A call: one WebSocket that carries audio both ways. The agent's turn ends when it has been silent for a while. */
export function voiceChannel(channel: VoiceChannel, context: ChannelContext): Connection {
  const { agent, signal, quote, offTheClock } = context;
  const silenceMs = 1000 * (channel.silence_timeout_s ?? DEFAULTS.silenceSeconds);
  const callSeconds = channel.max_call_duration_s ?? DEFAULTS.callSeconds;
  const threshold = channel.silence_level ?? DEFAULTS.threshold;
  const firstAudioMs: number[] = [];
  let socket: AgentSocket | undefined;
  let microphone: Microphone | undefined;
  let speech: Speech;
  let [endsAt, hasHungUp, lastText] = [0, false, ""];
  /** Half a sample, when a frame has ended in the middle of one. */
  let odd: Uint8Array = new Uint8Array();

  function audioIn(data: string | Uint8Array): Int16Array | undefined {
    let bytes = data;
    if (typeof bytes === "string") {
      const frame = parseJson(bytes);
      const [type, audio] = [readField(frame, "type"), readField(frame, "audio")];
      if (type === "error") throw new AgentFault(`The agent sent an error: ${quote(bytes)}`);
      if (type === "end") hasHungUp = true;
      if (typeof audio !== "string") lastText = bytes;
      if (typeof audio !== "string") return undefined;
      bytes = Buffer.from(audio, "base64");
    }
    const whole = Buffer.concat([odd, bytes]);
    odd = whole.subarray(whole.length & ~1);
    return pcmOf(whole);
  }

  /** Hears one turn, if its first sound comes within `waitMs`. */
  async function listen(waitMs: number): Promise<Ear> {
    const ear = new Ear(threshold);
    const givesUpAt = Date.now() + waitMs;
    let settledAt: number | undefined;
    while (socket && !hasHungUp) {
      const until = ear.sound ? ear.sound.until + (channel.end_of_turn_ms ?? DEFAULTS.endOfTurnMs) : givesUpAt;
      const got = await socket.next(until - Date.now(), signal);
      if (signal.aborted) throw new AgentFault("The agent's turn had not ended.");
      if (got && "code" in got) {
        if (got.code !== 1000 && got.code !== 1005)
          throw new AgentFault(`The agent dropped the call (${[got.code, got.reason].filter(Boolean).join(", ")}).`);
        hasHungUp = true;
      } else if (got) {
        const frame = audioIn(got.data);
        if (frame) ear.hear(frame, got.at);
        if (ear.ms > LONGEST_TURN_MS) throw new AgentFault("The agent spoke for three minutes without a pause.");
      } else if (!ear.sound || settledAt === until) break;
      else {
        // An agent that says "one moment" and calls a tool is not done.
        await agent.settle(GLANCE_MS, signal);
        settledAt = until;
      }
    }
    return ear;
  }

  async function wordsOf(ear: Ear): Promise<string> {
    if (!ear.sound) return "";
    const pcm = ear.recording();
    await context.keep("audio", "assistant", toWav(pcm));
    const words = await offTheClock(() => speech.transcribe(pcm));
    if (!words) context.note("The agent made a sound in which no words could be made out.");
    return words;
  }

  return {
    firstAudioMs,
    medium: { manner: MANNER, isOver: () => hasHungUp || Date.now() > endsAt },
    async open() {
      const programs = [
        ...(channel.speech_model ? [] : (["espeak-ng"] as const)),
        ...(channel.transcription_model ? [] : (["pocketsphinx_batch"] as const)),
      ];
      if (programs.length > 0) await agent.media("require", { programs }, signal);
      // The AI SDK is large, and most runs have no use for it.
      speech = (await import("./speech.ts")).speechFor(channel, context);
      context.note(
        `Checks see a transcription by ${channel.transcription_model ?? "pocketsphinx"}, which can be wrong. The trace has the audio.`,
      );
      const line = await agent.openSocket({ url: channel.url.replace(/^ws/, "http"), headers: [], signal });
      [socket, endsAt] = [line, Date.now() + 1000 * callSeconds];
      microphone = new Microphone((frame) => {
        if (hasHungUp) return;
        const bytes = bytesOf(frame);
        line.send(
          channel.protocol === "json" ? JSON.stringify({ type: "audio", audio: bytes.toString("base64") }) : bytes,
        );
      });
      if (channel.wait_for_callee_first === false) return undefined;
      const ear = await listen(silenceMs);
      if (!ear.sound)
        context.note("The agent did not speak first. If it never does, set wait_for_callee_first: false.");
      return wordsOf(ear);
    },
    async catchUp(isLast) {
      const late = await wordsOf(await listen(isLast ? LAST_WORD_MS : 0));
      if (late) context.aside("assistant", late);
    },
    async send(utterance) {
      if (typeof utterance !== "string") throw new Error("A mapping cannot be spoken on a voice channel. Give text.");
      if (hasHungUp) throw new AgentFault("The agent had hung up before the caller was done.");
      if (Date.now() > endsAt) throw new AgentFault(`The call outlasted max_call_duration_s, which is ${callSeconds}.`);
      const spoken = await offTheClock(() => speech.speak(utterance));
      const sound = soundIn(spoken, DEFAULTS.threshold);
      if (!sound) throw new Error(`The actor's voice made no sound for: ${quote(utterance)}`);
      // Its own trailing silence is cut, so that the agent is timed from the last word.
      const pcm = spoken.subarray(0, sound.end + samplesIn(20));
      await context.keep("audio", "user", toWav(pcm));
      await microphone?.say(pcm, signal);
      const endedAt = Date.now();
      const ear = await listen(silenceMs);
      if (!ear.sound) {
        const sent = lastText ? ` Its last frame that was not audio: ${quote(lastText)}` : "";
        const what = hasHungUp
          ? "hung up without an answer"
          : `was silent for ${silenceMs / 1000} s (silence_timeout_s)`;
        throw new AgentFault(`The agent ${what}.${sent}`);
      }
      if (ear.sound.from < endedAt)
        context.note("The agent spoke over the caller. Such a turn has no time to first audio.");
      else firstAudioMs.push(Math.round(ear.sound.from - endedAt));
      const words = await wordsOf(ear);
      if (!words) throw new Error("No words could be made out in the agent's reply. Is its audio 24 kHz mono PCM16?");
      return words;
    },
    close() {
      microphone?.stop();
      if (channel.protocol === "json") socket?.send(JSON.stringify({ type: "end" }));
      socket?.close();
    },
  };
}
