import { createRoute } from "@hono/zod-openapi";
import type { Context } from "hono";
import { z } from "zod";
import { layOutComparison } from "../../core/reports/comparison-layout.ts";
import { DOCUMENTS, type DocumentFormat } from "../../core/reports/documents.ts";
import type { Layout } from "../../core/reports/layout.ts";
import { layOutReport } from "../../core/reports/report-layout.ts";
import { ComparisonInput } from "../../core/schema/api/comparisons.ts";
import { Comparison } from "../../core/schema/comparison.ts";
import { Report } from "../../core/schema/report.ts";
import { FailureGroup, Trends } from "../../core/schema/statistics.ts";
import { getEnvironment } from "../db/environments.ts";
import { getSet } from "../db/scenario-sets.ts";
import { comparisonOf } from "../reports/comparison.ts";
import { explainFailures } from "../reports/explain.ts";
import { reportOf, wholeReport } from "../reports/report.ts";
import { allOutlines, allResults } from "../reports/results.ts";
import { trendsOf } from "../reports/trends.ts";
import { answers, ById, errors, json, routes } from "./route.ts";
import { streamOf } from "./stream-of.ts";

const format = z.enum(["json", ...(Object.keys(DOCUMENTS) as DocumentFormat[])]).default("json");
const baseline = z.string().min(1).describe("A run's id or a baseline's name");
const simulations = z.stringbool().default(true).describe("False leaves the JSON report's list of them empty");

function inAnyFormat(schema: z.ZodType, description: string) {
  const content: Record<string, { schema: z.ZodType }> = { "application/json": { schema } };
  for (const { type } of Object.values(DOCUMENTS)) content[type] = { schema: z.string() };
  return { description, content };
}

function download(c: Context, layout: Layout, wanted: DocumentFormat, name: string) {
  const { render, type, extension } = DOCUMENTS[wanted];
  const disposition = `${wanted === "badge" ? "inline" : "attachment"}; filename="${name}${extension}"`;
  const headers = { "content-type": `${type}; charset=utf-8`, "content-disposition": disposition };
  return c.body(render(layout), 200, headers);
}

export const reportRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/report",
      summary: "Get the report of the simulations that have ended",
      request: { params: ById, query: z.object({ format, baseline: baseline.optional(), simulations }) },
      responses: { 200: inAnyFormat(Report, "The report"), ...errors },
    }),
    async (c) => {
      const query = c.req.valid("query");
      const quotesResults = ["html", "junit", "csv"].includes(query.format);
      const report = await reportOf(c.env, c.req.valid("param").id, quotesResults ? allResults : allOutlines);
      if (query.baseline) report.comparison = await comparisonOf(c.env, { before: query.baseline, after: report });
      if (query.format !== "json") return download(c, layOutReport(report), query.format, report.run_id);
      if (!query.simulations) return c.json({ ...report, simulations: [] }, 200);
      return c.body(streamOf(wholeReport(c.env, report)), 200, { "content-type": "application/json" });
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/comparison",
      summary: "Compare a run with an earlier one",
      request: { params: ById, query: z.object({ format, baseline, scenario_id: z.string().optional() }) },
      responses: { 200: inAnyFormat(Comparison, "What changed"), ...errors },
    }),
    async (c) => {
      const { format: wanted, baseline: before, scenario_id } = c.req.valid("query");
      const comparison = await comparisonOf(c.env, { before, after: c.req.valid("param").id, scenario_id });
      if (wanted === "json") return c.json(comparison, 200);
      return download(c, layOutComparison(comparison), wanted, `${comparison.after.run_id}-comparison`);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/comparisons",
      summary: "Compare two runs, either of which may be a JSON report. Nothing is stored",
      request: { body: json(ComparisonInput, "What to compare") },
      responses: { 200: answers(Comparison, "What changed"), ...errors },
    }),
    async (c) => c.json(await comparisonOf(c.env, c.req.valid("json")), 200),
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/explanations",
      summary: "Have a model account for a run's groups of failures, ten at a time",
      request: { params: ById },
      responses: { 200: answers(z.array(FailureGroup), "Every group"), ...errors },
    }),
    async (c) => c.json(await explainFailures(c.env, c.req.valid("param").id), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}/trends",
      summary: "Get the trends of an environment's latest completed runs",
      request: {
        params: ById,
        query: z.object({
          scenario_set_id: z.string().optional(),
          limit: z.coerce.number().int().min(2).max(200).default(20),
        }),
      },
      responses: { 200: answers(Trends, "A trend for each figure"), ...errors },
    }),
    async (c) => {
      const { limit, scenario_set_id: set } = c.req.valid("query");
      const environment_id = (await getEnvironment(c.env, c.req.valid("param").id)).id;
      const scenario_set_id = set ? (await getSet(c.env, set)).id : undefined;
      return c.json(await trendsOf(c.env, { limit, environment_id, scenario_set_id }), 200);
    },
  );
