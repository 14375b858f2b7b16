import type { Command } from "commander";
import type { Caller, CreatedKey, Key } from "../../core/schema/api/access.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { connect } from "../backend.ts";
import { route } from "../client.ts";
import { managing } from "../options.ts";
import { type Columns, details, print, printDone, printList, secretNotice, when } from "../output.ts";

const COLUMNS: Columns<Key> = {
  Name: ({ name }) => name,
  Access: ({ access }) => access,
  Key: ({ hint }) => `${hint}…`,
  Created: ({ created_at }) => when(created_at),
  "Last used": ({ last_used_at }) => when(last_used_at),
  Revoked: ({ revoked_at }) => when(revoked_at),
  Id: ({ id }) => id,
};

/** Names need not be unique, so one is good only while a single key in use has it. */
function keyCalled(wanted: string, keys: Key[]): Key {
  const byId = keys.find(({ id }) => id === wanted);
  if (byId) return byId;
  const named = keys.filter(({ name, revoked_at }) => name === wanted && !revoked_at);
  if (named.length > 1)
    throw new SoundstageError(
      "conflict",
      `Several keys have that name. Give an id: ${named.map(({ id }) => id).join(", ")}.`,
    );
  if (!named[0])
    throw new SoundstageError("not_found", "No key in use has that name or id. See `soundstage keys list`.");
  return named[0];
}

export function declare(group: Command): void {
  managing(group, "create <name>", "create an API key")
    .option("--read-only", "it may read everything, and change nothing")
    .action(async (name: string, options) => {
      const access = options.readOnly ? "read" : "full";
      const created = await (await connect(options)).post<CreatedKey>("/keys", { name, access });
      print(options, created, details(created, COLUMNS), secretNotice("key", created.key));
    });

  managing(group, "list", "list keys, revoked ones too").action(async (options) => {
    const keys = await (await connect(options)).list<Key>("/keys");
    printList(options, keys, COLUMNS, "There are no keys. Add one with `soundstage keys create NAME`.");
  });

  managing(group, "revoke <name-or-id>", "revoke a key")
    .alias("delete")
    .action(async (wanted: string, options) => {
      const client = await connect(options);
      const { id, name } = keyCalled(wanted, await client.list<Key>("/keys"));
      await client.delete(route`/keys/${id}`);
      printDone(options, { revoked: id }, `Revoked the key ${name}.`);
    });

  managing(group, "whoami", "say which key is in use, and what it may do").action(async (options) => {
    const caller = await (await connect(options)).get<Caller>("/me");
    print(
      options,
      caller,
      details(caller, { Name: ({ name }) => name, Access: ({ access }) => access, Via: ({ via }) => via }),
    );
  });
}
