import type { ServiceFacts } from "../preflight/finding.ts";
import { SoundstageError } from "../schema/error.ts";
import { asMapping, isMapping } from "../schema/where.ts";
import { asList, Document } from "./document.ts";
import { closedFieldsOf } from "./fields.ts";
import { type Operation, operationsOf } from "./operations.ts";
import { plain, type Resource, type Role, rolesOf, singular } from "./resources.ts";

export const TOKEN_OPERATION = "oauth_token";

/** All that a fake needs to know of a spec. */
export interface Api {
  document: Document;
  hosts: string[];
  /** The servers' paths, which come before an operation's. */
  bases: string[];
  /** Query parameters that carry a key. */
  keyParameters: string[];
  roles: Map<Operation, Role>;
  /** What each collection's name means, and its singular as `plain` gives it. */
  collections: Map<string, { resource: Resource; noun: string }>;
}

function requireReferences(document: Document, value: unknown): void {
  if (isMapping(value) && typeof value.$ref === "string") document.follow(value);
  for (const [key, inner] of Object.entries(typeof value === "object" ? (value ?? {}) : {})) {
    if (!/^(x-(?!files$)|examples?$)/.test(key)) requireReferences(document, inner);
  }
}

/** Of several resources with one name, it is the least nested that makes or reads single records. */
function collectionsOf(roles: Role[]): Api["collections"] {
  const rank = ({ verb }: Role): number => (verb === "get" || verb === "create" ? 0 : 1);
  const kept = roles.filter(({ verb }) => verb !== "example");
  return new Map(
    [...Map.groupBy(kept, ({ resource }) => resource.collection)].map(([name, all]) => {
      const [{ resource }] = all.sort(
        (a, b) => rank(a) - rank(b) || a.resource.parents.length - b.resource.parents.length,
      ) as [Role];
      return [name, { resource, noun: plain(singular(name)) }];
    }),
  );
}

/** Throws `SoundstageError` on what is not a usable OpenAPI 3 or Swagger 2 document. */
export function readApi(root: unknown): Api {
  if (!isMapping(root) || !(root.openapi ?? root.swagger))
    throw new SoundstageError("invalid", "is not an OpenAPI document: it has no `openapi` or `swagger` version");
  const document = new Document(root);
  requireReferences(document, root);
  const operations = operationsOf(document);
  if (operations.length === 0) throw new SoundstageError("invalid", "has no operations under `paths`");

  const schemes = Object.values(asMapping(asMapping(root.components).securitySchemes ?? root.securityDefinitions)).map(
    (one) => document.follow(one),
  );
  const tokenUrls = schemes.flatMap((scheme) =>
    [scheme, ...Object.values(asMapping(scheme.flows))].map((flow) => asMapping(flow).tokenUrl),
  );
  const servers = root.swagger
    ? [`${root.host ? `https://${root.host}` : ""}${root.basePath ?? ""}`]
    : asList(root.servers).map((server) => {
        const { url, variables } = asMapping(server);
        // Any name may stand where the first of a host's is a variable or a placeholder, as a customer's does.
        return String(url)
          .replace(/(?<=\/\/)(\{[^{}]+\}|your[\w-]*(domain|site|company|instance)|subdomain)(?=\.[^./]+\.)/, "*")
          .replace(/\{([^{}]+)\}/g, (_, name) => String(asMapping(asMapping(variables)[name]).default ?? name));
      });
  const split = (url: unknown): string[] =>
    /^(?:(?:https?:)?\/\/([^/]*))?(.*?)\/*$/s.exec(String(url ?? ""))?.slice(1) ?? [];
  const hosts = [...servers, ...tokenUrls].flatMap((url) => split(url)[0]?.toLowerCase() ?? []);
  const roles = rolesOf(document, operations);
  return {
    document,
    hosts: [...new Set(hosts.filter((host) => !/^(localhost|127\.|0\.0\.0\.0|\[::1\]|$)/.test(host)))],
    bases: [...new Set([...servers.map((url) => split(url)[1] ?? ""), ""])].sort((a, b) => b.length - a.length),
    keyParameters: schemes.flatMap((scheme) => (scheme.in === "query" ? String(scheme.name) : [])),
    roles,
    collections: collectionsOf([...roles.values()]),
  };
}

export function factsOf(name: string, api: Api): ServiceFacts & { hosts: string[] } {
  const { hosts, roles, collections } = api;
  return {
    name,
    hosts,
    operations: [...[...roles.keys()].map((operation) => operation.name), TOKEN_OPERATION],
    handshakes: [TOKEN_OPERATION],
    collections: [...collections.keys()],
    settings: [],
    fields: closedFieldsOf(api),
  };
}
