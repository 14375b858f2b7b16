import { expect, it } from "vitest";
import { Target } from "../../core/schema/config.ts";
import { routeFor } from "./routes.ts";

function where(url: string, config: object = {}): string {
  const route = routeFor(
    new URL(url),
    Target.parse({ actor: { channels: [{ type: "http", url: "http://localhost" }] }, ...config }),
  );
  return route.to === "service" ? route.service : route.to;
}

const services = [
  { name: "elastic", dns_aliases: ["logs.example.com", "*.es.example.com", "search.example.com:9201"], port: 9200 },
];

it.each([
  ["https://prod.es.us-east-1.elastic-cloud.com/_search", "elastic"],
  ["https://a.b.found.io:9243", "elastic"],
  ["https://A.Elastic.Cloud./", "elastic"],
  ["http://logs.example.com:9200", "elastic"],
  ["https://a.b.es.example.com", "elastic"],
  ["http://search.example.com:9201", "elastic"],
  ["http://localhost:9200", "elastic"],
  ["http://[::1]:9200", "elastic"],
  ["https://search.example.com", "nowhere"],
  ["https://es.example.com", "nowhere"],
  ["https://notfound.io", "nowhere"],
  ["https://logs.example.com.other.example", "nowhere"],
  ["http://localhost:9243", "nowhere"],
  ["https://api.openai.com/v1/responses", "host"],
])("under deny, %s goes to %s", (url, expected) => {
  expect(where(url, { services, egress: "deny" })).toBe(expected);
});

it("guards the hosts of a fake that was not listed, until egress names them", () => {
  for (const url of [
    "https://api.stripe.com/v1/refunds",
    "https://x.found.io",
    "https://www.googleapis.com/calendar/v3/x",
  ]) {
    expect([where(url), where(url, { egress: ["*"] })]).toEqual(["nowhere", "nowhere"]);
    expect(where(url, { egress: [new URL(url).host] })).toBe("host");
  }
  expect(where("https://www.googleapis.com/drive/v3/files")).toBe("host");
});

it("lets through only what a list names", () => {
  const egress = ["*.example.com", "example.org:8080"];
  const urls = ["https://a.example.com", "http://example.org:8080", "https://example.org", "https://example.net"];
  expect(urls.map((url) => where(url, { egress }))).toEqual(["host", "host", "nowhere", "nowhere"]);
  expect(urls.map((url) => where(url))).toEqual(["host", "host", "host", "host"]);
});
