/** The variables that say who may come in, beside SOUNDSTAGE_API_KEY. */
export const JWT_SETTINGS = [
  "SOUNDSTAGE_JWT_SECRET",
  "SOUNDSTAGE_JWKS_URL",
  "SOUNDSTAGE_JWT_ISSUER",
  "SOUNDSTAGE_JWT_AUDIENCE",
  "SOUNDSTAGE_ALLOWED_USERS",
] as const;

export type JwtSettings = Partial<Record<(typeof JWT_SETTINGS)[number], string>>;

const MIN_SECRET_LENGTH = 32;

export function wantsJwt(settings: JwtSettings): boolean {
  return JWT_SETTINGS.some((name) => settings[name]);
}

function isSafeSource(text: string): boolean {
  const url = URL.parse(text);
  if (url?.protocol === "http:") return ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
  return url?.protocol === "https:";
}

/** Why no JWT is accepted under these settings. Half a set-up must open nothing. */
export function whyNoJwt(settings: JwtSettings): string | undefined {
  const { SOUNDSTAGE_JWT_SECRET: secret, SOUNDSTAGE_JWKS_URL: url } = settings;
  if (!secret && !url) return "neither SOUNDSTAGE_JWT_SECRET nor SOUNDSTAGE_JWKS_URL is set";
  if (secret && secret.trim().length < MIN_SECRET_LENGTH)
    return `SOUNDSTAGE_JWT_SECRET has fewer than ${MIN_SECRET_LENGTH} characters`;
  if (url && !isSafeSource(url)) return "SOUNDSTAGE_JWKS_URL is not an https URL";
  const unset = (["SOUNDSTAGE_JWT_ISSUER", "SOUNDSTAGE_JWT_AUDIENCE"] as const).find((name) => !settings[name]?.trim());
  return unset && `${unset} is not set`;
}
