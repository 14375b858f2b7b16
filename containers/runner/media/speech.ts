import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { MediaInput } from "../../../core/schema/media.ts";
import { findProgram } from "./programs.ts";

const PACKAGES = { "espeak-ng": "espeak-ng", pocketsphinx_batch: "pocketsphinx pocketsphinx-en-us" };
const WORDS_A_MINUTE = "150";

const MODELS = ["/usr/share", "/usr/local/share"].map((folder) => join(folder, "pocketsphinx/model/en-us"));
const HISS = 60;

const findModel = (): string | undefined => MODELS.find((folder) => existsSync(folder));

export function requirePrograms({ programs }: MediaInput<"require">): null {
  const missing = programs.filter((name) => !findProgram(name) || (name === "pocketsphinx_batch" && !findModel()));
  if (missing.length === 0) return null;
  throw new Error(
    `the voice channel needs ${missing.join(" and ")}. Run \`apt-get install ${missing.map((name) => PACKAGES[name]).join(" ")}\` (for a container, build with WITH_VOICE=1), or name a speech_model and a transcription_model.`,
  );
}

function output(program: keyof typeof PACKAGES, args: string[], signal: AbortSignal, input = ""): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { encoding: "buffer", maxBuffer: 2 ** 26, signal }, (error, out, said) => {
      if (!error && (out.length > 0 || !input)) return resolve(out);
      const why = String(said).trim().split("\n").at(-1) || error?.message;
      reject(new Error(`${program} failed (${why}). It comes with the packages ${PACKAGES[program]}.`));
    });
    child.stdin?.on("error", () => {}).end(input);
  });
}

export async function speak({ text, voice }: MediaInput<"speak">, signal: AbortSignal): Promise<string> {
  const args = ["-v", voice, "-s", WORDS_A_MINUTE, "-b", "1", "--stdin", "--stdout"];
  // Double brackets would be read as phonemes.
  return (await output("espeak-ng", args, signal, text.replace(/\[(?=\[)/g, "[ "))).toString("base64");
}

/** pocketsphinx was trained on microphones, and mishears audio with no noise in it. The noise is the same each time. */
function withHiss(pcm: Buffer): Buffer {
  for (let at = 0, seed = 1; at + 1 < pcm.length; at += 2) {
    seed = (seed * 48_271) % 2_147_483_647;
    const sample = pcm.readInt16LE(at) + (seed % (2 * HISS + 1)) - HISS;
    pcm.writeInt16LE(Math.max(-32_768, Math.min(32_767, sample)), at);
  }
  return pcm;
}

/** The batch program adapts to the whole recording first, and so hears far better than the continuous one. */
export async function transcribe({ audio }: MediaInput<"transcribe">, signal: AbortSignal): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "soundstage-audio-"));
  try {
    const [list, words, model] = [join(folder, "list"), join(folder, "words"), findModel() ?? ""];
    await writeFile(join(folder, "heard.raw"), withHiss(Buffer.from(audio, "base64")));
    await writeFile(list, "heard\n");
    const options = {
      hmm: join(model, "en-us"),
      lm: join(model, "en-us.lm.bin"),
      dict: join(model, "cmudict-en-us.dict"),
      adcin: "yes",
      cepdir: folder,
      cepext: ".raw",
      ctl: list,
      hyp: words,
    };
    await output(
      "pocketsphinx_batch",
      Object.entries(options).flatMap(([name, value]) => [`-${name}`, value]),
      signal,
    );
    return (await readFile(words, "utf8")).replace(/\(heard.*/s, "").trim();
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
