import { Buffer } from "node:buffer";
import type { BrowserChannel } from "../../../core/schema/channel.ts";
import type { PageSight } from "../../../core/schema/media.ts";
import { readActions } from "../../../core/schema/page-actions.ts";
import type { Utterance } from "../../../core/schema/scenario.ts";
import { isMapping } from "../../../core/schema/where.ts";
import { withTimeout } from "../../http/with-timeout.ts";
import { ModelFailure, Unusable } from "../../models/models.ts";
import { AgentFault } from "../../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "../channel.ts";
import { parseJson } from "../fields.ts";
import { newText } from "./new-text.ts";

const QUIET_MS = 1500;
/** A request may be a stream or a poll that never ends. */
const BUSY_MS = 15_000;
const LOOK_MS = 150;
const GLANCE_MS = 25;
const TREE_CHARACTERS = 24_000;
const MAX_MISSES = 3;
const MANNER = `You are using the agent's web page, and are shown its accessibility tree. To type in its chat box and send, write only the message. To do anything else, write one JSON object, such as {"actions": [{"fill": {"role": "textbox", "name": "Email", "value": "a@example.com"}}, {"click": {"role": "button", "name": "Next"}}]}. The actions are fill and select (with "value"), press (with "key") and click. Take roles and names from the tree, and add "nth", from 1, where several fit.`;

/** The agent's own page in Chromium. A reply is the text that the page gains, or what a script reads. */
export function browserChannel(channel: BrowserChannel, context: ChannelContext): Connection {
  const { agent, signal, quote } = context;
  const { url, input, send, reply, allow_hosts, quiet_ms: quietMs = QUIET_MS } = channel;
  /** A model's actions. When one of them misses, that is not the agent's doing. */
  const played = new WeakSet<object>();
  let seen: string[] = [];
  let misses: string[] = [];
  /** What has been filled in since the page last answered. */
  let typed: string[] = [];

  async function look(): Promise<PageSight> {
    const sight = await agent.media("look", null, signal);
    for (const host of sight.refused) context.note(`The page's request to ${host} was refused.`);
    if (sight.failure) throw new AgentFault(`The page's request to the agent failed: ${sight.failure}.`);
    return sight;
  }

  /** Waits until the page is still, and gives what it has gained. A message is owed some text. */
  async function gained(message?: string): Promise<string> {
    let [text, changedAt, isSettled] = ["", Date.now(), false];
    for (;;) {
      const { lines, isBusy } = await look();
      const now = newText(seen, lines, message);
      if (now !== text) [text, changedAt, isSettled] = [now, Date.now(), false];
      const isStill = Date.now() - changedAt >= (isBusy ? Math.max(BUSY_MS, quietMs) : quietMs);
      if (!isStill || (message !== undefined && !text)) await scheduler.wait(LOOK_MS, { signal });
      else if (isSettled) {
        seen = lines;
        return text;
      } else {
        await agent.settle(GLANCE_MS, signal);
        isSettled = true;
      }
    }
  }

  async function perform(utterance: Utterance): Promise<string> {
    if (typeof utterance === "string") {
      const { missed } = await agent.media("act", { say: utterance }, signal);
      if (missed) throw new AgentFault(`The message could not be sent: ${quote(missed)}.`);
      return gained(utterance);
    }
    const actions = readActions(utterance);
    if (typeof actions === "string") throw new Error(`A step cannot be done in a browser: ${actions}.`);
    const read: string[] = [];
    for (const action of actions) if (action.verb === "fill") typed.push(action.value);
    const before = seen;
    let isStill = true;
    for (const action of actions) {
      if (action.verb === "read" && !isStill) await gained();
      isStill = action.verb === "read";
      const { text, missed } = await agent.media("act", action, signal);
      if (text !== undefined) read.push(text.trim());
      misses = missed ? [...misses, missed] : [];
      if (!missed) continue;
      const Fault = missed.startsWith("Unknown key") ? Error : AgentFault;
      if (!played.has(utterance)) throw new Fault(`Could not ${action.verb}: ${quote(missed)}.`);
      if (misses.length >= MAX_MISSES)
        throw new ModelFailure(`The actor's model could not use the page: ${quote(missed)}.`);
      context.note(`The actor could not ${action.verb}: ${quote(missed)}.`);
      break;
    }
    if (!isStill) await gained();
    const text = newText(before, seen, typed.join("\n"));
    if (text) typed = [];
    return read.length > 0 ? read.join("\n") : text;
  }

  async function picture(): Promise<void> {
    const { jpeg, tree } = await withTimeout(15_000, async (patience) => ({
      jpeg: await agent.media("screenshot", null, patience),
      tree: await agent.media("tree", null, patience),
    }));
    // A picture cannot be masked.
    if (context.mask(tree) === tree) await context.keep("screenshot", "assistant", Buffer.from(jpeg, "base64"));
    else context.note("A screenshot was left out, because the page held a secret.");
  }

  /** The picture is taken however the work ends, for it shows best why it failed. */
  async function pictured(work: () => Promise<string>): Promise<string> {
    try {
      return await work();
    } finally {
      await picture().catch(() => context.note("A screenshot could not be taken."));
    }
  }

  return {
    medium: {
      manner: MANNER,
      async view() {
        const tree = context.mask(await agent.media("tree", null, signal));
        const half = TREE_CHARACTERS / 2;
        const shown = tree.length > TREE_CHARACTERS ? `${tree.slice(0, half)}\n…\n${tree.slice(-half)}` : tree;
        return `${misses.length > 0 ? `Your last action failed: ${misses.at(-1)}.\n` : ""}The page now:\n${shown.toWellFormed()}`;
      },
      read(text) {
        if (!/^(\{|```)|\{\s*"actions"/.test(text)) return text;
        const step = parseJson(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1));
        if (!isMapping(step)) throw new Unusable("it is not a JSON object");
        const actions = readActions(step);
        if (typeof actions === "string") throw new Unusable(actions);
        played.add(step);
        return step;
      },
    },
    async open() {
      await context.offTheClock(() => agent.media("open", { url, input, send, reply, allow_hosts }, signal));
      // What the page opens with is its furniture, unless the config says where the agent's words are.
      const opening = await pictured(gained);
      return reply ? opening : undefined;
    },
    async catchUp() {
      const { lines } = await look();
      const late = newText(seen, lines);
      seen = lines;
      if (late) context.aside("assistant", late);
    },
    send: (utterance) => pictured(() => perform(utterance)),
  };
}
