import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { type Desk, find } from "../desk.ts";
import { type Id, type Json, type Tagged, Tags, toId } from "../entities.ts";
import { badParameter, notFound } from "../errors.ts";
import { unwrap, unwrapMany } from "../input.ts";
import { PAGING } from "../paging.ts";
import { type Asked, created, idsIn, type Route } from "../route.ts";
import { show, showOne, showPage, sideloads } from "../show.ts";
import { runJob } from "./jobs.ts";

/** What tickets, users and organizations each do in their own way. */
export interface Resource<Item extends Tagged> {
  kind: "tickets" | "users" | "organizations";
  collection(desk: Desk): Collection<Item>;
  create(desk: Desk, given: Json): Item;
  update(desk: Desk, id: Id, given: Json): Item;
  remove(desk: Desk, id: Id): void;
  /** node-zendesk's names, which differ from kind to kind. */
  names: { destroyMany: string; setTags: string };
}

const SELECTING = ["ids", "external_ids"];

/** The ids that `ids` or `external_ids` name. */
function selected({ query }: Asked, all: Tagged[]): Id[] {
  if (!query.external_ids) return idsIn(query.ids);
  const wanted = query.external_ids.split(",");
  return all.filter(({ external_id }) => wanted.includes(external_id ?? "")).map(({ id }) => id);
}

function tagsIn({ body, query }: Asked): string[] {
  const tags = Tags.safeParse(body.tags ?? query.tags);
  if (!tags.success) throw badParameter("tags must be a list of tags");
  return tags.data;
}

function tagRoutes<Item extends Tagged>({ kind, collection, update, names }: Resource<Item>): Route[] {
  const retag = (asked: Asked, edit: (old: string[], given: string[]) => string[]): Json => {
    const { desk, id, body } = asked;
    const tags = edit(find(collection(desk), id).tags, tagsIn(asked));
    const guard = body.safe_update ? { safe_update: body.safe_update, updated_stamp: body.updated_stamp } : {};
    return { tags: update(desk, id, { tags, ...guard }).tags };
  };
  const at = `${kind}/:id/tags`;
  return [
    route(`${kind}.listTags`, `GET ${at}`, [], ({ desk, id }) => ({ tags: find(collection(desk), id).tags })),
    route(`${kind}.${names.setTags}`, `POST ${at}`, [], (asked) => created(retag(asked, (_old, given) => given))),
    route(`${kind}.addTags`, `PUT ${at}`, [], (asked) => retag(asked, (old, given) => [...old, ...given])),
    route(`${kind}.removeTags`, `DELETE ${at}`, ["tags"], (asked) =>
      retag(asked, (old, given) => old.filter((tag) => !given.includes(tag))),
    ),
  ];
}

/** Showing, bulk jobs and tags. */
export function commonRoutes<Item extends Tagged>(resource: Resource<Item>): Route[] {
  const { kind, collection, create, update, remove, names } = resource;
  const idOf = (desk: Desk, { id, external_id }: Json): Id => {
    if (id !== undefined && id !== null) return toId(String(id));
    const known = collection(desk)
      .all()
      .find((item) => item.external_id === String(external_id));
    if (!known) throw notFound();
    return known.id;
  };
  const updateMany = (asked: Asked): Json => {
    const { desk, body, query } = asked;
    const edits: Json[] =
      query.ids || query.external_ids
        ? selected(asked, collection(desk).all()).map((id) => ({ ...unwrap(body, kind.slice(0, -1)), id }))
        : unwrapMany(body, kind);
    return runJob(asked, "update", edits, (edit) => update(desk, idOf(desk, edit), edit).id);
  };
  const destroyMany = (asked: Asked): Json => {
    const items = selected(asked, collection(asked.desk).all()).map((id) => ({ id }));
    return runJob(asked, "delete", items, ({ id }) => {
      remove(asked.desk, id);
      return id;
    });
  };
  const showMany = (asked: Asked): Json => {
    const items = collection(asked.desk);
    return showPage(
      asked,
      kind,
      selected(asked, items.all()).flatMap((id) => items.get(id) ?? []),
    );
  };
  const changedSince = (asked: Asked): Json => {
    const since = Number(asked.query.start_time);
    if (!Number.isInteger(since)) throw badParameter("start_time must be a Unix time");
    const secondsOf = ({ updated_at }: Item): number => Date.parse(updated_at) / 1000;
    const items = collection(asked.desk)
      .all()
      .filter((item) => secondsOf(item) >= since)
      .sort((a, b) => secondsOf(a) - secondsOf(b));
    const end_time = Math.max(since, ...items.slice(-1).map(secondsOf));
    const paging = { count: items.length, end_time, end_of_stream: true, next_page: null };
    return { [kind]: items.map((item) => show(asked, kind, item)), ...sideloads(asked, items), ...paging };
  };
  return [
    route(`${kind}.show`, `GET ${kind}/:id`, [], (asked) =>
      showOne(asked, kind, find(collection(asked.desk), asked.id)),
    ),
    route(`${kind}.showMany`, `GET ${kind}/show_many`, [...SELECTING, ...PAGING], showMany),
    route(`${kind}.incremental`, `GET incremental/${kind}`, ["start_time"], changedSince),
    route(`${kind}.createMany`, `POST ${kind}/create_many`, [], (asked) =>
      runJob(asked, "create", unwrapMany(asked.body, kind), (given) => create(asked.desk, given).id),
    ),
    route(`${kind}.updateMany`, `PUT ${kind}/update_many`, SELECTING, updateMany),
    route(`${kind}.${names.destroyMany}`, `DELETE ${kind}/destroy_many`, SELECTING, destroyMany),
    ...tagRoutes(resource),
  ];
}

/** The plain writes of users and organizations. `match` finds the record that `create_or_update` means. */
export function writeRoutes<Item extends Tagged>(
  { kind, create, update }: Resource<Item>,
  match: (desk: Desk, given: Json) => Item | undefined,
): Route[] {
  const bodyOf = ({ body }: Asked): Json => unwrap(body, kind.slice(0, -1));
  // No email is ever sent, so there is none to skip.
  const flags = kind === "users" ? ["skip_verify_email"] : [];
  const createOne = (asked: Asked): Response => created(showOne(asked, kind, create(asked.desk, bodyOf(asked))));
  const updateOne = (asked: Asked, id: Id): Json => showOne(asked, kind, update(asked.desk, id, bodyOf(asked)));
  return [
    route(`${kind}.create`, `POST ${kind}`, flags, createOne),
    route(`${kind}.update`, `PUT ${kind}/:id`, [], (asked) => updateOne(asked, asked.id)),
    route(`${kind}.createOrUpdate`, `POST ${kind}/create_or_update`, flags, (asked) => {
      const known = match(asked.desk, bodyOf(asked));
      return known ? updateOne(asked, known.id) : createOne(asked);
    }),
    route(`${kind}.createOrUpdateMany`, `POST ${kind}/create_or_update_many`, [], (asked) =>
      runJob(asked, "update", unwrapMany(asked.body, kind), (given) => {
        const known = match(asked.desk, given);
        return (known ? update(asked.desk, known.id, given) : create(asked.desk, given)).id;
      }),
    ),
  ];
}
