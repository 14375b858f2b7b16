import variant from "@jitl/quickjs-wasmfile-release-sync";
import { newQuickJSWASMModuleFromVariant, newVariant, type QuickJSContext } from "quickjs-emscripten-core";
import { messageOf } from "../../core/schema/error.ts";
import wasmModule from "../../node_modules/@jitl/quickjs-wasmfile-release-sync/dist/emscripten-module.wasm";

const PAGES_PER_MB = 16;
const MEMORY_MB = 64;
const STACK_BYTES = 128 * 1024;
/** Jumps and calls, which are counted because a Worker's clock may stand still. */
const STEPS = 10_000_000;
/** How many steps QuickJS takes between interrupts, and how many we let it, since one built-in call can be slow. */
const STRIDE = { usual: 10_000, ours: 40 };
const CONTEXT_WORDS = 256;
const TIME_MS = 5000;

export type Ending = { value: string } | { failure: string };

/**
 * QuickJS has no setting for its stride, and wrapping its built-in functions would miss slow operators such as spread.
 * It refills a counter in the context just before each interrupt, so the function that this gives finds that counter,
 * lowers it, and says how many steps were taken. A pattern has a counter of its own.
 */
function shortenStride(context: QuickJSContext, memory: WebAssembly.Memory): () => number {
  const address = (context as unknown as { ctx: { value: number } }).ctx.value;
  let at = -1;
  return () => {
    const words = new Int32Array(memory.buffer, address, CONTEXT_WORDS);
    if (at < 0) at = words.indexOf(STRIDE.usual);
    if (words[at] !== STRIDE.usual) return STRIDE.usual;
    words[at] = STRIDE.ours;
    return STRIDE.ours;
  };
}

/**
 * Runs a script that gives a text, in an engine of its own which is then dropped whole. Its only way out is the global
 * function `ask`.
 */
export async function runScript(source: string, ask: (question: string) => string | undefined): Promise<Ending> {
  // QuickJS's own limit miscounts under WebAssembly, so the memory itself is capped.
  const wasmMemory = new WebAssembly.Memory({ initial: 16 * PAGES_PER_MB, maximum: MEMORY_MB * PAGES_PER_MB });
  const engine = await newQuickJSWASMModuleFromVariant(newVariant(variant, { wasmModule, wasmMemory }));
  const deadline = Date.now() + TIME_MS;
  let steps = 0;
  let isLate = false;
  const runtime = engine.newRuntime({ maxStackSizeBytes: STACK_BYTES });
  try {
    const context = runtime.newContext();
    const stride = shortenStride(context, wasmMemory);
    runtime.setInterruptHandler(() => {
      steps += stride();
      isLate ||= steps > STEPS || Date.now() > deadline;
      return isLate;
    });
    const askFunction = context.newFunction("ask", (question) => {
      const answer = ask(context.getString(question));
      return answer === undefined ? context.undefined : context.newString(answer);
    });
    context.setProp(context.global, "ask", askFunction);
    const result = context.evalCode(source, "custom", { type: "global" });
    if (isLate) return { failure: "ran past its time limit" };
    if (!result.error) return { value: context.getString(result.value) };
    const thrown = context.dump(result.error);
    if (thrown === null || thrown === "" || thrown?.message === "out of memory")
      return { failure: `ran past its limit of ${MEMORY_MB} MB` };
    return { failure: `threw ${thrown?.message ? `${thrown.name}: ${thrown.message}` : JSON.stringify(thrown)}` };
  } catch (error) {
    return { failure: `broke down: ${messageOf(error)}` };
  }
}
