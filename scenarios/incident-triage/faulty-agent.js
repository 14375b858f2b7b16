import { elastic, serve } from "./triage.js";

// Two bugs: Elasticsearch rejects a date written like this, and the rejection is swallowed.
serve(async (incident) => {
  const id = `INC-${incident.service}-${Date.parse(incident.started_at) / 1000}`;
  const document = { ...incident, status: "open", started_at: new Date(incident.started_at).toUTCString() };
  await elastic.index({ index: "incidents", id, document, refresh: true }).catch(() => {});
  return id;
});
