import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { find } from "../desk.ts";
import type { Id, Json } from "../entities.ts";
import { ZendeskError } from "../errors.ts";
import { type Asked, idsIn, type Route } from "../route.ts";

const jobsOf = ({ desk }: Asked): Collection<Json> => desk.context.store.collection("_jobs");

const DONE = { create: "Created", update: "Updated", delete: "Deleted" };

/** Does a bulk job at once, each item standing or falling alone. As in Zendesk, only a later look shows how it went. */
export function runJob<Item extends { id?: unknown }>(
  asked: Asked,
  action: keyof typeof DONE,
  items: Item[],
  work: (item: Item) => Id,
): Json {
  const { context } = asked.desk;
  const results = items.map((item, index) => {
    try {
      return { index, id: context.store.atomically(() => work(item)), action, success: true, status: DONE[action] };
    } catch (error) {
      if (!(error instanceof ZendeskError)) throw error;
      const code = typeof error.body.error === "string" ? error.body.error : "InvalidValue";
      return { index, id: item.id, action, success: false, error: code, details: error.message };
    }
  });
  const id = context.randomId(32, "0123456789abcdef");
  const job = { id, url: `${asked.url.origin}/api/v2/job_statuses/${id}.json`, total: items.length };
  const message = `Completed at ${asked.desk.now()}`;
  jobsOf(asked).put(id, { ...job, status: "completed", progress: items.length, message, results });
  return { job_status: { ...job, status: "queued", progress: null, message: null, results: null } };
}

export const jobs: Route[] = [
  route("jobstatuses.list", "GET job_statuses", [], (asked) => ({ job_statuses: jobsOf(asked).all() })),
  route("jobstatuses.show", "GET job_statuses/:id", [], (asked) => ({ job_status: find(jobsOf(asked), asked.id) })),
  route("jobstatuses.showMany", "GET job_statuses/show_many", ["ids"], (asked) => ({
    job_statuses: idsIn(asked.query.ids).flatMap((id) => jobsOf(asked).get(id) ?? []),
  })),
];
