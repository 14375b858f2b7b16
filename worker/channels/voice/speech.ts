import { Buffer } from "node:buffer";
import { createGoogleGenerativeAI } from "@ai-sdk/google";
import { createOpenAI } from "@ai-sdk/openai";
import { generateSpeech, NoTranscriptGeneratedError, type SpeechModel, type TranscriptionModel, transcribe } from "ai";
import type { VoiceChannel } from "../../../core/schema/channel.ts";
import { messageOf } from "../../../core/schema/error.ts";
import { withTimeout } from "../../http/with-timeout.ts";
import { withVersion } from "../../models/language-model.ts";
import { ModelFailure } from "../../models/models.ts";
import type { ChannelContext } from "../channel.ts";
import { bytesOf, fromWav, RATE, resample, toWav } from "./pcm.ts";

const SPHINX_RATE = 16_000;
const PATIENCE_MS = 300_000;

export interface Speech {
  speak(text: string): Promise<Int16Array>;
  /** Empty if no word could be made out. */
  transcribe(pcm: Int16Array): Promise<string>;
}

/** The actor's voice and hearing. The offline programs stand behind the AI SDK's interfaces, as a provider does. */
export function speechFor(channel: VoiceChannel, { agent, models, signal }: ChannelContext): Speech {
  const { speech_model, transcription_model, voice, language = "en-US" } = channel;
  const result = (modelId: string) => ({ warnings: [], response: { timestamp: new Date(), modelId } });
  const offline = { specificationVersion: "v4", provider: "offline" } as const;
  const espeak: SpeechModel = {
    ...offline,
    modelId: "espeak-ng",
    doGenerate: async ({ text }: { text: string }) => ({
      ...result("espeak-ng"),
      audio: await agent.media("speak", { text, voice: voice ?? language.toLowerCase() }, signal),
    }),
  };
  const sphinx: TranscriptionModel = {
    ...offline,
    modelId: "pocketsphinx",
    async doGenerate({ audio: wav }: { audio: Uint8Array | string }) {
      const pcm = fromWav(typeof wav === "string" ? Buffer.from(wav, "base64") : wav);
      const audio = bytesOf(resample(pcm, RATE, SPHINX_RATE)).toString("base64");
      const text = await agent.media("transcribe", { audio }, signal);
      return { ...result("pocketsphinx"), text, segments: [], language: "en", durationInSeconds: undefined };
    },
  };

  function provided(model: string) {
    const { provider, name, key: apiKey = "none", url } = models.connection(model);
    const options = { apiKey, fetch: ((to, init) => fetch(to, { ...init, redirect: "manual" })) as typeof fetch };
    const maker =
      provider === "google"
        ? createGoogleGenerativeAI({ ...options, baseURL: withVersion(url, "v1beta") })
        : createOpenAI({ ...options, baseURL: url ?? "https://api.openai.com/v1" });
    return { speech: () => maker.speech(name), transcription: () => maker.transcription(name) };
  }
  const patiently = <Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> =>
    withTimeout(PATIENCE_MS, work, signal);

  return {
    async speak(text) {
      try {
        const model = speech_model ? provided(speech_model).speech() : espeak;
        const { audio } = await patiently((abortSignal) =>
          generateSpeech({ model, text, voice, outputFormat: "wav", abortSignal }),
        );
        return fromWav(audio.uint8Array);
      } catch (error) {
        throw new ModelFailure(`The actor's voice, ${speech_model ?? "espeak-ng"}, failed: ${messageOf(error)}`);
      }
    },
    async transcribe(pcm) {
      try {
        const model = transcription_model ? provided(transcription_model).transcription() : sphinx;
        const providerOptions = { openai: { language: language.replace(/-.*/, "").toLowerCase() } };
        const heard = await patiently((abortSignal) =>
          transcribe({ model, audio: toWav(pcm), providerOptions, abortSignal }),
        );
        return heard.text.trim();
      } catch (error) {
        if (NoTranscriptGeneratedError.isInstance(error)) return "";
        throw new ModelFailure(
          `The transcriber, ${transcription_model ?? "pocketsphinx"}, failed: ${messageOf(error)}`,
        );
      }
    },
  };
}
