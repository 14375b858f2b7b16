/** Stands between the runner, on descriptor 3, and an agent that is a command or a JavaScript function. */

import { spawn } from "node:child_process";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { Socket } from "node:net";
import { delimiter, resolve } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { LIMITS } from "../../core/schema/limits.ts";
import type { Bridge, BridgeAnswer, BridgeTurn } from "../../core/schema/runner.ts";

type Answerer = (turn: BridgeTurn) => Promise<BridgeAnswer>;

/** How long the output of a command that has exited may stay open, held by something it left running. */
const LINGER_MS = 200;

/** How argparse, Click and Go's flags, then sysexits.h, and then a shell turn a command line away. */
const USAGE_STATUSES = [2, 64, 126, 127];

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function lacksScript(args: string[]): boolean {
  const script = args.find((one) => !one.startsWith("-")) ?? "";
  return /^\S+\.([cm]?[jt]s|py|rb|sh)$/.test(script) && !existsSync(script);
}

function commandAnswerer({
  command: [program = "", ...fixed],
  pass,
  flag = "",
  timeoutMs,
}: Extract<Bridge, { type: "cli" }>): Answerer {
  const folders = program.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter);
  if (!folders.some((folder) => isProgram(resolve(folder, program))))
    throw `The cli channel's program ${program} is not ${program.includes("/") ? "an executable file" : "on the PATH"}. Install it, or correct \`command\`.`;
  return ({ message, session_id }) =>
    new Promise((answer) => {
      const text = typeof message === "string" ? message : JSON.stringify(message);
      if (pass !== "stdin" && (text.includes("\0") || Buffer.byteLength(text) > 130_000))
        return answer({
          unfit: "The message has a NUL or is over 130 KB, and cannot be an argument. Use message_stdin.",
        });
      const args = [
        ...fixed.map((one) => one.split("{session_id}").join(session_id)),
        ...{ flag: [flag, text], positional: [text], stdin: [] }[pass],
      ];
      const env = { ...process.env, SOUNDSTAGE_SESSION_ID: session_id };
      const child = spawn(program, args, { env, stdio: ["pipe", "pipe", "inherit"] });
      const chunks: Buffer[] = [];
      let size = 0;
      const printed = (): string =>
        Buffer.concat(chunks)
          .toString()
          .replace(/^\uFEFF/, "")
          .replace(/\r\n/g, "\n")
          .trimEnd();
      const fail = (error: string, isUsageError?: boolean): void => {
        clearTimeout(timer);
        child.kill("SIGKILL");
        answer({ error, printed: printed().slice(0, 8192), isUsageError });
      };
      const timer = setTimeout(() => fail(`The agent's command timed out after ${timeoutMs / 1000} s.`), timeoutMs);
      child.stdin.on("error", () => {}).end(pass === "stdin" ? text : undefined);
      child.stdout.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size <= LIMITS.reply.most) chunks.push(chunk);
        else if (!child.killed) fail(`The agent's reply is over ${LIMITS.reply.stated}.`);
      });
      const end = (code: number | null, signal: string | null): void => {
        clearTimeout(timer);
        const ending = signal ? `was killed by ${signal}` : `exited with code ${code}`;
        if (code === 0) answer({ reply: printed() });
        else
          fail(`The agent's command ${ending}.`, lacksScript(fixed) || (!size && USAGE_STATUSES.includes(code ?? 0)));
      };
      child.on("error", (error) => answer({ unfit: `${program} could not be started: ${error.message}` }));
      child.on("close", end).on("exit", (code, signal) => setTimeout(() => setImmediate(end, code, signal), LINGER_MS));
    });
}

async function replyOf(result: unknown): Promise<string> {
  if (result === undefined || result === null || typeof result === "string") return result ?? "";
  const { response } = result as { response?: unknown };
  if (typeof response === "string") return response;
  if (!Array.isArray(result) && (Symbol.asyncIterator in Object(result) || Symbol.iterator in Object(result))) {
    let text = "";
    for await (const piece of result as AsyncIterable<unknown>) text += await replyOf(piece);
    return text;
  }
  return JSON.stringify(result);
}

async function functionAnswerer(callable: string): Promise<Answerer> {
  const [file = "", name = ""] = callable.split(":");
  process.argv = [process.execPath, ""];
  const exported = await import(pathToFileURL(resolve(file)).href);
  const keys = name.split(".");
  const holderIn = (root: unknown): Record<string, unknown> =>
    Object(keys.slice(0, -1).reduce((one, key) => Object(one)[key], root));
  // Node finds only some of a CommonJS module's exports by name.
  const holder = [exported, exported.default]
    .map(holderIn)
    .find((one) => typeof one[keys[keys.length - 1] ?? ""] === "function");
  if (!holder)
    throw `${file} exports no function ${name}. It exports ${Object.keys(exported).join(", ") || "nothing"}.`;
  const agent = holder[keys[keys.length - 1] ?? ""] as (...args: unknown[]) => unknown;
  const takesObject = /^[^(=]*\(\s*\{[^}]*\bmessage\b/.test(String(agent));
  return async ({ message, session_id }) => {
    try {
      const given = typeof message === "string" ? { message } : { message, ...message };
      return {
        reply: await replyOf(
          await agent.apply(holder, takesObject ? [{ ...given, session_id }] : [message, session_id]),
        ),
      };
    } catch (error) {
      return { error: `The agent's function threw:\n${inspect(error).replace(/\n\s+at .*bridge\.cjs[\s\S]*/, "")}` };
    }
  };
}

async function main(bridge: Bridge): Promise<void> {
  const answer = bridge.type === "cli" ? commandAnswerer(bridge) : await functionAnswerer(bridge.callable);
  const runner = new Socket({ fd: 3 });
  runner.write("{}\n");
  for await (const line of createInterface({ input: runner }))
    runner.write(`${JSON.stringify(await answer(JSON.parse(line)))}\n`);
}

main(JSON.parse(process.argv[2] ?? "")).catch((error) => {
  console.error(error);
  process.exit(1);
});
