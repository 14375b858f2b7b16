import { createHmac } from "node:crypto";
import { Hono } from "hono";
import { html } from "hono/html";
import { Unsupported } from "../../kit/errors.ts";
import { bodyText, credentialsOf, formFields, type ServiceRequest } from "../../kit/request.ts";
import type { ServiceEnv } from "../../kit/service.ts";
import { SalesforceError } from "../errors.ts";
import { ORG_ID } from "../ids.ts";
import { Org } from "../org.ts";

const GRANTS: Record<string, string[]> = {
  password: ["username", "password"],
  refresh_token: ["refresh_token"],
  authorization_code: ["code"],
  client_credentials: [],
  "urn:ietf:params:oauth:grant-type:jwt-bearer": ["assertion"],
};
const XML_ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

export const originOf = (c: ServiceRequest): string => new URL(c.req.url).origin;

/** The login hosts serve no data, so their clients are sent on to the org's own. */
const instanceUrl = (c: ServiceRequest): string =>
  originOf(c).replace(/\/\/(login|test)\.salesforce\.com$/, "//example.my.salesforce.com");

function differs(c: ServiceRequest, setting: string, given: string | undefined): boolean {
  const wanted = c.env.context.config[setting];
  return wanted !== undefined && String(wanted) !== given;
}

/** Gives the org if the token is valid. Any token is valid unless the config names a credential. */
export function authenticate(c: ServiceRequest): Org {
  const org = new Org(c.env.context);
  const isGuarded = ["ACCESS_TOKEN", "PASSWORD", "CLIENT_SECRET"].some((name) => name in c.env.context.config);
  if (isGuarded && ![...credentialsOf(c), c.req.query("oauth_token")].includes(org.settings.accessToken))
    throw new SalesforceError("INVALID_SESSION_ID", "Session expired or invalid", { status: 401 });
  return org;
}

function identity(c: ServiceRequest): Response {
  c.env.call.identify("identity", {});
  const { user } = authenticate(c);
  const id = `${originOf(c)}/id/${ORG_ID}/${user.Id}`;
  const rest = `${instanceUrl(c)}/services/data/v{version}/`;
  const names = c.req.path.endsWith("userinfo")
    ? {
        sub: id,
        preferred_username: user.Username,
        name: user.Name,
        given_name: user.FirstName,
        family_name: user.LastName,
        zoneinfo: user.TimeZoneSidKey,
      }
    : {
        id,
        username: user.Username,
        display_name: user.Name,
        first_name: user.FirstName,
        last_name: user.LastName,
        timezone: user.TimeZoneSidKey,
      };
  const urls = { rest, sobjects: `${rest}sobjects/`, query: `${rest}query/`, search: `${rest}search/` };
  return c.json({
    ...names,
    user_id: user.Id,
    organization_id: ORG_ID,
    email: user.Email,
    active: true,
    user_type: "STANDARD",
    locale: user.LocaleSidKey,
    urls,
  });
}

export const login = new Hono<ServiceEnv>()
  .get("/id/:org/:user", identity)
  .get("/services/oauth2/userinfo", identity)
  .post("/services/oauth2/token", async (c) => {
    const form = { ...c.req.query(), ...Object.fromEntries(await formFields(c).catch(() => [])) };
    const { grant_type: grant = "", username } = form;
    c.env.call.identify("oauth2.token", { grant_type: grant, username });
    const refuse = (error: string, error_description: string): Response => c.json({ error, error_description }, 400);
    const needed = Object.hasOwn(GRANTS, grant) ? GRANTS[grant] : undefined;
    if (/device|exchange|saml|hybrid/.test(grant)) throw new Unsupported(`the grant type ${grant}`);
    if (!needed) return refuse("unsupported_grant_type", "grant type not supported");
    const [basicId, basicSecret] = credentialsOf(c);
    const secret = form.client_secret ?? basicSecret;
    if (!form.assertion && (differs(c, "CLIENT_ID", form.client_id ?? basicId) || differs(c, "CLIENT_SECRET", secret)))
      return refuse("invalid_client", "invalid client credentials");
    const isWrong = grant === "password" && (differs(c, "USERNAME", username) || differs(c, "PASSWORD", form.password));
    if (isWrong || needed.some((name) => form[name] === undefined))
      return refuse("invalid_grant", "authentication failure");
    const { context } = c.env;
    const { accessToken, userId } = new Org(context).settings;
    const id = `${originOf(c)}/id/${ORG_ID}/${userId}`;
    const issued_at = String(context.now());
    return c.json({
      access_token: accessToken,
      ...(grant === "authorization_code" && { refresh_token: `5Aep${context.randomId(60)}` }),
      instance_url: instanceUrl(c),
      id,
      token_type: "Bearer",
      scope: "api",
      issued_at,
      signature: createHmac("sha256", secret || "none")
        .update(id + issued_at)
        .digest("base64"),
    });
  })
  .post("/services/oauth2/revoke", (c) => {
    c.env.call.identify("logout", {});
    return c.body(null, 200);
  })
  .post("/services/Soap/:kind{[uc]}/*", async (c, next) => {
    const xml = bodyText(c);
    const action = /<(?:\w+:)?(login|logout)[\s/>]/.exec(xml)?.[1];
    if (!action) return next();
    const element = (name: string): string | undefined =>
      new RegExp(`<(?:\\w+:)?${name}(?: [^<>]*)?>([^<]*)<`)
        .exec(xml)?.[1]
        ?.replace(/&(\w+);/g, (all, entity) => XML_ENTITIES[entity] ?? all);
    c.env.call.identify(action, { username: element("username") });
    if (action === "logout") return soap("<logoutResponse/>");
    // Salesforce sends faults with status 500, which here would mean that the fake had failed.
    if (differs(c, "USERNAME", element("username")) || differs(c, "PASSWORD", element("password")))
      return soapFault(400, "INVALID_LOGIN", "Invalid username, password, security token; or user locked out.");
    const { user, settings } = new Org(c.env.context);
    const serverUrl = `${instanceUrl(c)}${c.req.path.split("/").slice(0, 5).join("/")}/${ORG_ID.slice(0, 15)}`;
    return soap(
      await html`<loginResponse><result><passwordExpired>false</passwordExpired><sandbox>false</sandbox><serverUrl>${serverUrl}</serverUrl><sessionId>${settings.accessToken}</sessionId><userId>${user.Id}</userId><userInfo><organizationId>${ORG_ID}</organizationId><sessionSecondsValid>7200</sessionSecondsValid><userEmail>${user.Email}</userEmail><userFullName>${user.Name}</userFullName><userName>${user.Username}</userName></userInfo></result></loginResponse>`,
    );
  });

function soap(body: string, status = 200): Response {
  const namespaces = `xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/" xmlns="urn:partner.soap.sforce.com" xmlns:sf="urn:fault.partner.soap.sforce.com"`;
  const envelope = `<?xml version="1.0" encoding="UTF-8"?><soapenv:Envelope ${namespaces}><soapenv:Body>${body}</soapenv:Body></soapenv:Envelope>`;
  return new Response(envelope, { status, headers: { "content-type": "text/xml;charset=UTF-8" } });
}

export function soapFault(status: number, code: string, message: string): Response {
  const fault = html`<soapenv:Fault><faultcode>sf:${code}</faultcode><faultstring>${code}: ${message}</faultstring><detail><sf:exceptionCode>${code}</sf:exceptionCode><sf:exceptionMessage>${message}</sf:exceptionMessage></detail></soapenv:Fault>`;
  return soap(String(fault), status);
}
