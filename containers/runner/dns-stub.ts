import { createSocket } from "node:dgram";
import { once } from "node:events";
import { type Answer, decode, encode, RECURSION_AVAILABLE, RECURSION_DESIRED } from "dns-packet";

/** A name server on which every name has one IPv4 address, and no other records. Gives the names asked for. */
export async function startDnsStub(address = "127.0.0.1"): Promise<Set<string>> {
  const asked = new Set<string>();
  const socket = createSocket("udp4").on("message", (packet, sender) => {
    try {
      const { id, questions = [] } = decode(packet);
      const answers = questions
        .filter((question) => question.type === "A")
        .map(({ name }): Answer => ({ type: "A", name, ttl: 60, data: address }));
      for (const { name } of answers) asked.add(name.toLowerCase());
      const flags = RECURSION_DESIRED | RECURSION_AVAILABLE;
      socket.send(encode({ type: "response", id, flags, questions, answers }), sender.port, sender.address);
    } catch {
      // What is not a DNS query gets no answer, as from any name server.
    }
  });
  await once(socket.bind(53, address), "listening");
  return asked;
}
