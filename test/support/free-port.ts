import { type AddressInfo, createServer } from "node:net";
import { listen } from "../../containers/runner/http.ts";

/** A loopback port on which nothing listens. */
export async function freePort(): Promise<number> {
  const server = await listen(createServer(), { host: "127.0.0.1", port: 0 });
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}
