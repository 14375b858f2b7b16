import { buffered, inEnvelope, type Outbound } from "../http/exchange.ts";
import type { Routing } from "./context.ts";
import { deliveryOf, describeRuling, type Failure, harmed, isInstead, type Ruling, replyInstead } from "./faults.ts";

/** Puts one request to a fake, unless the scenario answers in its place, and gives the reply in its envelope. */
export async function callService(
  { world, witness, interference }: Pick<Routing, "world" | "witness" | "interference">,
  service: string,
  request: Outbound,
): Promise<Response> {
  const at = Date.now();
  let ruling: Ruling = {};
  const { response: served, ...call } = await world.serve(service, request, request.bytes, (named) => {
    ruling = interference.rule(request, named);
    return isInstead(ruling);
  });
  const fake = world.fake(service);
  const failure: Failure = (status, message) => fake.failure(status, message, new Request(request.url, request));
  const stub = ruling.stub && {
    ...ruling.stub,
    body: fake.wrapStub?.(ruling.stub.body, request.bytes) ?? ruling.stub.body,
  };
  const reply = isInstead(ruling) ? replyInstead({ ...ruling, stub }, failure) : served;
  const response = await buffered(await harmed(reply, ruling, failure));
  witness.serviceCall({ at, request, response }, { ...call, service, injected: describeRuling(ruling) });
  return inEnvelope({ ...response, ...deliveryOf(ruling) }, response.bytes);
}
