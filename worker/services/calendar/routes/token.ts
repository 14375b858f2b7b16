import { decodeJwt } from "jose";
import { isObject } from "../../../http/exact-json.ts";
import { jsonOrNothing } from "../../../http/lenient-json.ts";
import { Unsupported } from "../../kit/errors.ts";
import { GoogleError } from "../../kit/google/errors.ts";
import { bodyText, credentialsOf, formFields, type ServiceRequest } from "../../kit/request.ts";
import { Account } from "../account.ts";

const CREDENTIALS = ["ACCESS_TOKEN", "REFRESH_TOKEN", "CLIENT_SECRET"];
/** The field that each grant needs. */
const GRANTS = new Map([
  ["refresh_token", "refresh_token"],
  ["authorization_code", "code"],
  ["urn:ietf:params:oauth:grant-type:jwt-bearer", "assertion"],
]);

/** Accepts any token, unless the config names a credential. */
export function authenticate(c: ServiceRequest, account: Account): void {
  const given = [...credentialsOf(c), c.req.query("access_token"), c.req.query("oauth_token")];
  if (CREDENTIALS.some((name) => name in c.env.context.config) && !given.includes(account.settings.accessToken))
    throw new GoogleError(401, "authError", "Invalid Credentials");
}

function isJwt(text: string): boolean {
  try {
    return Boolean(decodeJwt(text).iss);
  } catch {
    return false;
  }
}

export async function token(c: ServiceRequest): Promise<Response> {
  const json = jsonOrNothing(bodyText(c));
  const form: Record<string, unknown> = isObject(json)
    ? json
    : { ...c.req.query(), ...Object.fromEntries(await formFields(c).catch(() => [])) };
  const grant = String(form.grant_type ?? "");
  c.env.call.identify("oauth2.token", { grant_type: grant });
  const { context } = c.env;
  const refuse = (error: string, error_description: string, status: 400 | 401 = 400): Response =>
    c.json({ error, error_description }, status);
  const differs = (setting: string, given: unknown): boolean =>
    setting in context.config && String(context.config[setting]) !== given;
  const needed = GRANTS.get(grant);
  if (grant.includes("device")) throw new Unsupported(`the grant type ${grant}`);
  if (!needed) return refuse("unsupported_grant_type", `Invalid grant_type: ${grant}`);
  if (!form[needed]) return refuse("invalid_request", `Missing required parameter: ${needed}`);
  const [basicId, basicSecret] = credentialsOf(c);
  if (needed === "assertion") {
    if (!isJwt(String(form.assertion))) return refuse("invalid_grant", "Invalid JWT");
  } else if (
    differs("CLIENT_ID", form.client_id ?? basicId) ||
    differs("CLIENT_SECRET", form.client_secret ?? basicSecret)
  )
    return refuse("invalid_client", "Unauthorized", 401);
  if (needed === "refresh_token" && differs("REFRESH_TOKEN", form.refresh_token))
    return refuse("invalid_grant", "Token has been expired or revoked.");
  return c.json({
    access_token: new Account(context).settings.accessToken,
    expires_in: 3599,
    token_type: "Bearer",
    scope: form.scope,
    ...(needed === "code" && { refresh_token: context.config.REFRESH_TOKEN ?? `1//${context.randomId(60)}` }),
  });
}
