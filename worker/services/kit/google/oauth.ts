/** Google's token endpoints, which all of its APIs share. */
export const TOKEN_URLS = [
  "oauth2.googleapis.com/token",
  "accounts.google.com/o/oauth2/token",
  "www.googleapis.com/oauth2/v3/token",
  "www.googleapis.com/oauth2/v4/token",
];

export const TOKEN_PATHS = TOKEN_URLS.map((url) => url.slice(url.indexOf("/")));
