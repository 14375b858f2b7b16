import { type Command, Option } from "commander";
import { describeMarks } from "../../core/reports/caveats.ts";
import type { ReceivedBrief, ReceivedConversation, SearchHit } from "../../core/schema/api/traces.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { Verdict } from "../../core/schema/verdict.ts";
import { connect, reach } from "../backend.ts";
import { route } from "../client.ts";
import { limitOption, managing, withGrading } from "../options.ts";
import { print, printDone, printList, when } from "../output.ts";
import { timeline } from "../reporters/trace.ts";
import { gradeRecorded } from "./import.ts";

/** The shell has taken the quotes off a phrase. */
const queryOf = (words: string[]): string =>
  words.map((word) => (/\s/.test(word) && !word.includes('"') ? `"${word}"` : word)).join(" ");

export function declare(group: Command): void {
  managing(group, "search <words...>", "find the simulations and received conversations that have all these")
    .option("--run <id>", "only this run")
    .addOption(new Option("--status <status>", "only simulations with this verdict").choices(Verdict.options))
    .addOption(limitOption(20))
    .action(async (words: string[], options) => {
      const client = await connect(options);
      const { run: run_id, status, limit } = options;
      const q = queryOf(words);
      const hits: (Partial<SearchHit> & Partial<ReceivedBrief>)[] = [
        ...(await client.list<SearchHit>("/traces", { q, run_id, status }, limit)),
        ...(run_id || status ? [] : await client.list<ReceivedBrief>("/conversations", { q }, limit)),
      ];
      printList(
        options,
        hits,
        {
          Id: (hit) => hit.id,
          Of: (hit) => hit.scenario_id ?? hit.service,
          Status: (hit) => [hit.status ?? "received", ...describeMarks(hit)].join(", "),
          Text: (hit) => hit.excerpt,
        },
        "No trace has that.",
      );
    });

  managing(group, "list", "list the conversations that came over OTLP")
    .addOption(limitOption(20))
    .action(async (options) => {
      const items = await (await connect(options)).list<ReceivedBrief>("/conversations", {}, options.limit);
      printList(
        options,
        items,
        {
          Conversation: (one) => one.id,
          Service: (one) => one.service,
          Started: (one) => when(one.started_at),
          Text: (one) => one.excerpt,
        },
        "No conversation has been received.",
      );
    });

  managing(group, "show <conversation>", "print a received conversation").action(async (id: string, options) => {
    const conversation = await (await connect(options)).get<ReceivedConversation>(route`/conversations/${id}`);
    print(options, conversation, timeline(conversation.trace));
  });

  withGrading(
    group.command("grade [conversations...]").description("make a run of received conversations (default: the newest)"),
  )
    .option("--search <text>", "only those that have this")
    .addOption(limitOption(100))
    .action(async (ids: string[], options) => {
      const backend = await reach(options);
      const newest =
        ids.length > 0
          ? []
          : await backend.client.list<ReceivedBrief>("/conversations", { q: options.search }, options.limit);
      const conversations = [...ids, ...newest.map(({ id }) => id)];
      if (conversations.length === 0) throw new SoundstageError("not_found", "There is no such conversation to grade.");
      process.exitCode = await gradeRecorded({ conversations }, options, backend);
    });

  managing(group, "delete <conversation>", "delete a received conversation").action(async (id: string, options) => {
    await (await connect(options)).delete(route`/conversations/${id}`);
    printDone(options, { id }, `Deleted ${id}.`);
  });
}
