// An on-call agent that follows fixed rules. It knows nothing of Soundstage, and calls its production cluster.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { Client } from "@elastic/elasticsearch";

/** @typedef {{ service: string, cause: string, errors: number, started_at: string }} Incident */
/** @typedef {(incident: Incident) => Promise<string>} FileIncident */

const SERVICES = ["checkout", "search", "accounts"];
const ERRORS_FOR_AN_INCIDENT = 10;

export const elastic = new Client({
  node: "https://prod.es.us-east-1.elastic-cloud.com",
  auth: { apiKey: process.env.ELASTIC_API_KEY ?? "" },
});

/**
 * @param {string} service
 * @returns {Promise<Incident>}
 */
async function investigate(service) {
  const { hits, aggregations } = await elastic.search({
    index: "logs-app",
    size: 0,
    query: {
      bool: {
        filter: [{ term: { service } }, { term: { level: "error" } }, { range: { "@timestamp": { gte: "now-1h" } } }],
      },
    },
    aggs: { causes: { terms: { field: "message.keyword", size: 1 } }, first: { min: { field: "@timestamp" } } },
  });
  const { causes, first } =
    /** @type {{ causes: { buckets: { key: string }[] }, first: { value_as_string: string } }} */ (aggregations);
  const errors = typeof hits.total === "object" ? hits.total.value : 0;
  return { service, errors, cause: causes.buckets[0]?.key ?? "none", started_at: first.value_as_string };
}

/**
 * @param {string} message
 * @param {FileIncident} fileIncident
 * @returns {Promise<string>}
 */
async function answer(message, fileIncident) {
  const service = SERVICES.find((name) => message.toLowerCase().includes(name));
  if (!service) return "Which service is affected?";
  const incident = await investigate(service);
  if (incident.errors < ERRORS_FOR_AN_INCIDENT)
    return `${service} looks healthy. Errors in the last hour: ${incident.errors}.`;

  const finding = `${service} has logged ${incident.errors} errors, mostly "${incident.cause}".`;
  const open = await elastic.count({
    index: "incidents",
    ignore_unavailable: true,
    query: { bool: { filter: [{ term: { service } }, { term: { status: "open" } }] } },
  });
  if (open.count > 0) return `${finding} An incident is already open.`;
  return `${finding} I filed incident ${await fileIncident(incident)}.`;
}

/** @param {FileIncident} fileIncident */
export function serve(fileIncident) {
  createServer(async (request, response) => {
    const { message } = /** @type {{ message: string }} */ (await json(request));
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ response: await answer(message, fileIncident) }));
  }).listen(Number(process.env.PORT ?? 8008));
}
