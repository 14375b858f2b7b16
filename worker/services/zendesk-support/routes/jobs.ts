import { route } from "../../kit/routes.ts";
import type { Collection } from "../../kit/store.ts";
import { find } from "../account.ts";
import type { Id, Json } from "../entities.ts";
import { ZendeskError } from "../errors.ts";
import { idsIn, type Route, type ZendeskRequest } from "../route.ts";

const jobsOf = ({ account }: ZendeskRequest): Collection<Json> => account.context.store.collection("_jobs");

const DONE = { create: "Created", update: "Updated", delete: "Deleted" };

/**
 * Runs a bulk job at once, and each item succeeds or fails separately. As in Zendesk, the results show only when the
 * job is fetched.
 */
export function runJob<Item extends { id?: unknown }>(
  request: ZendeskRequest,
  action: keyof typeof DONE,
  items: Item[],
  work: (item: Item) => Id,
): Json {
  const { context } = request.account;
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
  const job = { id, url: `${request.url.origin}/api/v2/job_statuses/${id}.json`, total: items.length };
  const message = `Completed at ${request.account.now()}`;
  jobsOf(request).put(id, { ...job, status: "completed", progress: items.length, message, results });
  return { job_status: { ...job, status: "queued", progress: null, message: null, results: null } };
}

export const jobs: Route[] = [
  route("jobstatuses.list", "GET job_statuses", [], (request) => ({ job_statuses: jobsOf(request).all() })),
  route("jobstatuses.show", "GET job_statuses/:id", [], (request) => ({
    job_status: find(jobsOf(request), request.id),
  })),
  route("jobstatuses.showMany", "GET job_statuses/show_many", ["ids"], (request) => ({
    job_statuses: idsIn(request.query.ids).flatMap((id) => jobsOf(request).get(id) ?? []),
  })),
];
