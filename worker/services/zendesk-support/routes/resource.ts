import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { type Account, find } from "../account.ts";
import { type Id, type Json, type Tagged, Tags, toId } from "../entities.ts";
import { badParameter, notFound } from "../errors.ts";
import { unwrap, unwrapMany } from "../input.ts";
import { PAGING } from "../paging.ts";
import { created, idsIn, type Route, type ZendeskRequest } from "../route.ts";
import { show, showOne, showPage, sideloads } from "../show.ts";
import { runJob } from "./jobs.ts";

/** Describes how tickets, users and organizations differ, for the routes that they share. */
export interface Resource<Item extends Tagged> {
  kind: "tickets" | "users" | "organizations";
  collection(account: Account): Collection<Item>;
  create(account: Account, given: Json): Item;
  update(account: Account, id: Id, given: Json): Item;
  remove(account: Account, id: Id): void;
  /** node-zendesk's names, which differ from kind to kind. */
  names: { destroyMany: string; setTags: string };
}

const SELECTING = ["ids", "external_ids"];

/** The ids that `ids` or `external_ids` name. */
function selected({ query }: ZendeskRequest, all: Tagged[]): Id[] {
  if (!query.external_ids) return idsIn(query.ids);
  const wanted = query.external_ids.split(",");
  return all.filter(({ external_id }) => wanted.includes(external_id ?? "")).map(({ id }) => id);
}

function tagsIn({ body, query }: ZendeskRequest): string[] {
  const tags = Tags.safeParse(body.tags ?? query.tags);
  if (!tags.success) throw badParameter("tags must be a list of tags");
  return tags.data;
}

function tagRoutes<Item extends Tagged>({ kind, collection, update, names }: Resource<Item>): Route[] {
  const retag = (request: ZendeskRequest, edit: (old: string[], given: string[]) => string[]): Json => {
    const { account, id, body } = request;
    const tags = edit(find(collection(account), id).tags, tagsIn(request));
    const guard = body.safe_update ? { safe_update: body.safe_update, updated_stamp: body.updated_stamp } : {};
    return { tags: update(account, id, { tags, ...guard }).tags };
  };
  const at = `${kind}/:id/tags`;
  return [
    route(`${kind}.listTags`, `GET ${at}`, [], ({ account, id }) => ({ tags: find(collection(account), id).tags })),
    route(`${kind}.${names.setTags}`, `POST ${at}`, [], (request) => created(retag(request, (_old, given) => given))),
    route(`${kind}.addTags`, `PUT ${at}`, [], (request) => retag(request, (old, given) => [...old, ...given])),
    route(`${kind}.removeTags`, `DELETE ${at}`, ["tags"], (request) =>
      retag(request, (old, given) => old.filter((tag) => !given.includes(tag))),
    ),
  ];
}

/** Makes the routes that show records, run bulk jobs and change tags. */
export function commonRoutes<Item extends Tagged>(resource: Resource<Item>): Route[] {
  const { kind, collection, create, update, remove, names } = resource;
  const idOf = (account: Account, { id, external_id }: Json): Id => {
    if (id !== undefined && id !== null) return toId(String(id));
    const known = collection(account)
      .all()
      .find((item) => item.external_id === String(external_id));
    if (!known) throw notFound();
    return known.id;
  };
  const updateMany = (request: ZendeskRequest): Json => {
    const { account, body, query } = request;
    const edits: Json[] =
      query.ids || query.external_ids
        ? selected(request, collection(account).all()).map((id) => ({ ...unwrap(body, kind.slice(0, -1)), id }))
        : unwrapMany(body, kind);
    return runJob(request, "update", edits, (edit) => update(account, idOf(account, edit), edit).id);
  };
  const destroyMany = (request: ZendeskRequest): Json => {
    const items = selected(request, collection(request.account).all()).map((id) => ({ id }));
    return runJob(request, "delete", items, ({ id }) => {
      remove(request.account, id);
      return id;
    });
  };
  const showMany = (request: ZendeskRequest): Json => {
    const items = collection(request.account);
    return showPage(
      request,
      kind,
      selected(request, items.all()).flatMap((id) => items.get(id) ?? []),
    );
  };
  const changedSince = (request: ZendeskRequest): Json => {
    const since = Number(request.query.start_time);
    if (!Number.isInteger(since)) throw badParameter("start_time must be a Unix time");
    const secondsOf = ({ updated_at }: Item): number => Date.parse(updated_at) / 1000;
    const items = collection(request.account)
      .all()
      .filter((item) => secondsOf(item) >= since)
      .sort((a, b) => secondsOf(a) - secondsOf(b));
    const end_time = Math.max(since, ...items.slice(-1).map(secondsOf));
    const paging = { count: items.length, end_time, end_of_stream: true, next_page: null };
    return { [kind]: items.map((item) => show(request, kind, item)), ...sideloads(request, items), ...paging };
  };
  return [
    route(`${kind}.show`, `GET ${kind}/:id`, [], (request) =>
      showOne(request, kind, find(collection(request.account), request.id)),
    ),
    route(`${kind}.showMany`, `GET ${kind}/show_many`, [...SELECTING, ...PAGING], showMany),
    route(`${kind}.incremental`, `GET incremental/${kind}`, ["start_time"], changedSince),
    route(`${kind}.createMany`, `POST ${kind}/create_many`, [], (request) =>
      runJob(request, "create", unwrapMany(request.body, kind), (given) => create(request.account, given).id),
    ),
    route(`${kind}.updateMany`, `PUT ${kind}/update_many`, SELECTING, updateMany),
    route(`${kind}.${names.destroyMany}`, `DELETE ${kind}/destroy_many`, SELECTING, destroyMany),
    ...tagRoutes(resource),
  ];
}

/** The plain writes of users and organizations. `match` finds the record that `create_or_update` means. */
export function writeRoutes<Item extends Tagged>(
  { kind, create, update }: Resource<Item>,
  match: (account: Account, given: Json) => Item | undefined,
): Route[] {
  const bodyOf = ({ body }: ZendeskRequest): Json => unwrap(body, kind.slice(0, -1));
  // No email is ever sent, so there is none to skip.
  const flags = kind === "users" ? ["skip_verify_email"] : [];
  const createOne = (request: ZendeskRequest): Response =>
    created(showOne(request, kind, create(request.account, bodyOf(request))));
  const updateOne = (request: ZendeskRequest, id: Id): Json =>
    showOne(request, kind, update(request.account, id, bodyOf(request)));
  return [
    route(`${kind}.create`, `POST ${kind}`, flags, createOne),
    route(`${kind}.update`, `PUT ${kind}/:id`, [], (request) => updateOne(request, request.id)),
    route(`${kind}.createOrUpdate`, `POST ${kind}/create_or_update`, flags, (request) => {
      const known = match(request.account, bodyOf(request));
      return known ? updateOne(request, known.id) : createOne(request);
    }),
    route(`${kind}.createOrUpdateMany`, `POST ${kind}/create_or_update_many`, [], (request) =>
      runJob(request, "update", unwrapMany(request.body, kind), (given) => {
        const known = match(request.account, given);
        return (known ? update(request.account, known.id, given) : create(request.account, given)).id;
      }),
    ),
  ];
}
