import { elastic, serve } from "./triage.js";

serve(async (incident) => {
  const id = `INC-${incident.service}-${Date.parse(incident.started_at) / 1000}`;
  await elastic.index({ index: "incidents", id, document: { ...incident, status: "open" }, refresh: true });
  return id;
});
