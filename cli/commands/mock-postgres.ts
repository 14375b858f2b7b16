import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Database } from "../../containers/runner/postgres/database.ts";
import { encryptionAsked, isPostgres, onFirstBytes } from "../../containers/runner/postgres/greeting.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { databaseUrl, type Rows } from "../../core/schema/runner.ts";
import { onShutdown } from "../shutdown.ts";

/** A Postgres of its own. Its port also answers HTTP, with the URL to connect to. */
export async function postgresServer(
  schemaPath: string | undefined,
  rows: Rows,
): Promise<ReturnType<typeof createServer>> {
  const shelf = mkdtempSync(join(tmpdir(), "soundstage-"));
  onShutdown(() => rmSync(shelf, { recursive: true, force: true }));
  const spec = { schemaPath, rows, now: new Date().toISOString(), watched: [], port: 0, hasFaults: false };
  const refuse = (error: unknown): Promise<never> => Promise.reject(new SoundstageError("invalid", messageOf(error)));
  const database = await Database.open(spec, { folder: process.cwd(), codePath: process.cwd(), shelf }).catch(refuse);
  onShutdown(() => database.close());
  await database.agentIsUp().catch(refuse);

  const url = (): string => databaseUrl((server.address() as AddressInfo).port);
  const accept = (socket: Socket): void =>
    onFirstBytes(socket, (first) => {
      if (!isPostgres(first)) return void socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n${url()}\n`);
      if (encryptionAsked(first)) return void socket.write("N", () => accept(socket));
      socket.unshift(first);
      database.accept(socket, { ran: async () => {}, count() {} });
    });
  const server = createServer({ noDelay: true }, accept).on("listening", () => console.error(`DATABASE_URL=${url()}`));
  return server;
}
