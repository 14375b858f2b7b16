import { AgentFault } from "../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { CHANNEL, ConfigMistake } from "./mapping-mistakes.ts";

/** `cli` and `function`: a small program of ours in the sandbox runs the command or calls the function. */
export function bridgedChannel({ agent, signal, quote }: ChannelContext): Connection {
  const session_id = crypto.randomUUID();
  let hasAnswered = false;
  const connection: Connection = {
    async open() {
      connection.schema = (await agent.bridge(null, signal)).schema ?? undefined;
      return undefined;
    },
    async send(message) {
      const { reply, unfit, error, printed, isUsageError } = await agent.bridge({ message, session_id }, signal);
      if (unfit) throw new Error(unfit);
      if (isUsageError && !hasAnswered)
        throw new ConfigMistake(
          `${error} It seems to have refused its arguments: check command and message_arg in ${CHANNEL}.`,
        );
      hasAnswered = true;
      if (error) throw new AgentFault(printed ? `${error} It sent: ${quote(printed)}` : error);
      return reply ?? "";
    },
  };
  return connection;
}
