import { AgentFault } from "../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "./channel.ts";

/** `cli` and `function`: a small program of ours in the sandbox runs the command or calls the function. */
export function bridgedChannel({ agent, signal, quote }: ChannelContext): Connection {
  const session_id = crypto.randomUUID();
  const connection: Connection = {
    async open() {
      connection.schema = (await agent.bridge(null, signal)).schema ?? undefined;
      return undefined;
    },
    async send(message) {
      const { reply, unfit, error, printed } = await agent.bridge({ message, session_id }, signal);
      if (unfit) throw new Error(unfit);
      if (error) throw new AgentFault(printed ? `${error} It sent: ${quote(printed)}` : error);
      return reply ?? "";
    },
  };
  return connection;
}
