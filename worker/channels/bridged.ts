import { AgentFault } from "../sandbox/sandbox.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { CHANNEL, ConfigMistake } from "./mapping-mistakes.ts";

/** How Python, Node and the usual parsers of arguments turn a command line away. They have no exit status of their own. */
const CANNOT_START =
  /: can't open file '|error: (unrecognized arguments|the following arguments are required|unknown option|required option)|No such option|ERR_PARSE_ARGS_UNKNOWN_OPTION|requireStack: \[\]/;

/** `cli` and `function`: a small program of ours in the sandbox runs the command or calls the function. */
export function bridgedChannel({ agent, signal, quote }: ChannelContext): Connection {
  const session_id = crypto.randomUUID();
  let isProven = false;
  const connection: Connection = {
    async open() {
      connection.schema = (await agent.bridge(null, signal)).schema ?? undefined;
      return undefined;
    },
    async send(message) {
      const { reply, unfit, error, printed } = await agent.bridge({ message, session_id }, signal);
      if (unfit) throw new Error(unfit);
      if (error && !isProven && CANNOT_START.test(error))
        throw new ConfigMistake(
          `The command did not take the message; check command and message_arg in ${CHANNEL}. ${error}`,
        );
      isProven = true;
      if (error) throw new AgentFault(printed ? `${error} It sent: ${quote(printed)}` : error);
      return reply ?? "";
    },
  };
  return connection;
}
