import { buffered, inEnvelope, type Outbound } from "../http/exchange.ts";
import type { EgressContext } from "./context.ts";
import {
  deliveryOf,
  describeInjection,
  type Failure,
  type Injection,
  replacementReply,
  replacesCall,
  withFault,
} from "./faults.ts";

/** Puts one request to a fake, unless the scenario answers in its place, and gives the reply in its envelope. */
export async function callService(
  { world, sink, injector }: Pick<EgressContext, "world" | "sink" | "injector">,
  service: string,
  request: Outbound,
): Promise<Response> {
  const at = Date.now();
  let injection: Injection = {};
  const { response: served, ...call } = await world.serve(service, request, request.bytes, (named) => {
    injection = injector.rule(request, named);
    return replacesCall(injection);
  });
  const fake = world.fake(service);
  const failure: Failure = (status, message) => fake.failure(status, message, new Request(request.url, request));
  const stub = injection.stub && {
    ...injection.stub,
    body: fake.wrapStub?.(injection.stub.body, request.bytes) ?? injection.stub.body,
  };
  const reply = replacesCall(injection) ? replacementReply({ ...injection, stub }, failure) : served;
  const response = await buffered(await withFault(reply, injection, failure));
  sink.serviceCall({ at, request, response }, { ...call, service, injected: describeInjection(injection) });
  return inEnvelope({ ...response, ...deliveryOf(injection) }, response.bytes);
}
