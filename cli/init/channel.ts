import type { Clue, Repository } from "./repository.ts";

export interface ChatChannel {
  path: Clue<string>;
  messageField: Clue<string>;
  sessionField: Clue<string>;
  replyField: Clue<string>;
  /** Where it was seen to stream. */
  streams?: string;
}

interface Route {
  path: string;
  source: string;
  /** The handler's code. */
  body: string;
}

/** Each list is in order of likelihood. */
const ROUTE_WORDS = ["chat", "message", "ask", "conversation", "agent", "query", "invoke", "completion", "run"];
const MESSAGE_FIELDS = [
  "message",
  "messages",
  "user_?message",
  "user_?input",
  "prompt",
  "question",
  "query",
  "input",
  "text",
  "content",
  "msg",
];
const SESSION_FIELDS = ["session_?id", "conversation_?id", "thread_?id", "chat_?id", "session"];
const REPLY_FIELDS = ["response", "reply", "answer", "output", "result", "text", "content", "message"];

const POST_ROUTE = /(\w+)\.(?:post\(\s*(?:path=)?["'`](\/[^"'`]*|)["'`]|route\(\s*["'](\/[^"']*)["'][^)]*POST)/g;
const NEXT_HANDLER = /\n\s*(@\w+\.|\w+\.)(get|post|put|patch|delete|route|listen)\(\s*["'`\dpP]/;
const FILE_ROUTE = /(?:^|\/)(?:app\/(.+)\/route|pages\/(api\/.+?)(?:\/index)?)\.[jt]s$/;

/** Where a router is mounted: by its own declaration, and by the code that takes it in under its or its file's name. */
function prefixOf(repository: Repository, router: string, source: string, text: string): string {
  if (router === "app") return "";
  const own = new RegExp(String.raw`\b${router} *= *(?:APIRouter|Blueprint)\([^)]*prefix *= *["']([^"']*)`).exec(
    text,
  )?.[1];
  const stem = /(\w+)(?:\.\w+)*$/.exec(source.replace(/\/(index|__init__)\.\w+$/, ""))?.[1] ?? router;
  const [outer] = [String.raw`[\w./"'(]*${stem}[\w."')]*`, router].flatMap(
    (name) =>
      repository.search(
        new RegExp(String.raw`\.(?:use|route)\(\s*["'](/[^"']*)["'],\s*(?:[\w.()]+,\s*)*${name}\s*\)`, "i"),
      ) ??
      repository.search(
        new RegExp(
          String.raw`\.(?:include_router|register_blueprint|register)\(\s*${name}\s*,[^)]*prefix *[=:] *["']([^"']*)`,
          "i",
        ),
      ) ??
      [],
  );
  // In Flask, the prefix given at registration replaces the blueprint's own.
  return `${outer?.value ?? ""}${outer && text.includes("Blueprint(") ? "" : (own ?? "")}`.replace(/\/$/, "");
}

function* routesOf(repository: Repository, files: RegExp): Generator<Route> {
  for (const [source, text] of repository.sources) {
    if (!files.test(source)) continue;
    const [, app, page] = FILE_ROUTE.exec(source) ?? [];
    if (page || (app && /\bPOST\b/.test(text)))
      yield { path: `/${app ?? page}`.replace(/\/\([^)]*\)/g, ""), source, body: text };
    for (const match of text.matchAll(POST_ROUTE)) {
      const [whole, router = "", posted, routed] = match;
      if (/^(axios|requests|httpx|client|session|http)$/.test(router)) continue;
      const [body = ""] = text.slice(match.index + whole.length).split(NEXT_HANDLER, 1);
      const prefix = prefixOf(repository, router, source, text);
      const path = posted ?? routed ?? "";
      yield { path: prefix + (prefix && path === "/" && !source.endsWith(".py") ? "" : path) || "/", source, body };
    }
    const compared = /\b(?:url|path|pathname) *[!=]==? *["'](\/[^"']*)["']/g;
    for (const [, path = ""] of text.matchAll(compared))
      if (rank(path) < ROUTE_WORDS.length) yield { path, source, body: text };
  }
}

function rank(path: string): number {
  const at = ROUTE_WORDS.findIndex((word) => new RegExp(`\\b${word}`, "i").test(path));
  return at < 0 ? ROUTE_WORDS.length : at;
}

const captured = (text: string, pattern: RegExp): string[] =>
  [...text.matchAll(pattern)].map((match) => match[1] ?? "");

/** The fields of the Python classes that have these names. */
function modelFields(repository: Repository, names: string[]): string[] {
  return names.flatMap((name) => {
    const declared = repository.search(new RegExp(String.raw`^class ${name}\b.*\n((?:(?:[ \t].*)?\n)*)`, "m"), /\.py$/);
    return captured(declared?.value ?? "", /^[ \t]+(\w+) *:/gm);
  });
}

function requestFields(repository: Repository, body: string): string[] {
  const destructured = captured(
    body,
    /\{([^{}]*)\}(?:\s*:\s*(?:\{[^{}]*\}|\w+))?\s*=[^;\n]*(?:body|json|JSON\.parse|parse\()/g,
  );
  const parameters = /def \w+\(([\s\S]*?)\)\s*(?:->.*)?:\n/.exec(body)?.[1] ?? "";
  return [
    ...destructured.flatMap((list) => captured(list, /(?:^|,)\s*(\w+)/g)),
    ...modelFields(repository, captured(parameters, /: *([A-Z]\w*)/g)),
    ...captured(body, /\b(?:body|data|payload|json|json\([^()]*\))(?:\?\.|\.get\(["']|\[["']|\.)(\w+)/g),
  ];
}

function replyFields(repository: Repository, body: string): string[] {
  const literals = captured(
    body,
    /(?:return|\b(?:json|send|jsonify|JSONResponse|stringify|dumps)\()\s*(?:content=)?\{([^;]*?)\}(?!["'`,])/g,
  );
  return [
    ...modelFields(repository, captured(body, /(?:response_model *=|->|return) *([A-Z]\w*)/g)),
    ...literals.flatMap((list) => captured(list, /(?:^|,)\s*["']?(\w+)["']?\s*(?=:|,|$)/g)),
    ...captured(body, /jsonify\((.*)\)/g).flatMap((list) => captured(list, /(\w+)=/g)),
  ];
}

function likeliest(fields: string[], usual: string[]): string | undefined {
  return usual.flatMap((name) => fields.filter((field) => new RegExp(`^${name}$`, "i").test(field)))[0];
}

/** The route that most looks like a conversation, with its field names. What cannot be seen is the default. */
export function findChannel(repository: Repository, files: RegExp, entryFile?: string): ChatChannel {
  const order = ({ path }: Route): number =>
    rank(path) * 4 + (/stream/.test(path) ? 1 : 0) + (/[:{<[]/.test(path) ? 2 : 0);
  const [route] = [...routesOf(repository, files)].sort((a, b) => order(a) - order(b));
  const source = route?.source ?? entryFile;
  const body = route?.body ?? repository.sources.get(entryFile ?? "") ?? "";
  const clue = (value: string | undefined, fallback: string): Clue<string> =>
    value ? { value, source } : { value: fallback };
  const asked = requestFields(repository, body);
  const answered = replyFields(repository, body).filter((field) => !/^(error|status|ok|detail)$|id$/i.test(field));
  // A parameter in the path is most often the conversation's id.
  const path = route?.path.replace(/(?<=\/)(:\w+|\{[^}]*\}|<[^>]*>|\[[^\]]*\])/g, "{session_id}");
  const isSure = route && rank(route.path) < ROUTE_WORDS.length && path === route.path;
  return {
    path: clue(isSure ? path : undefined, path ?? "/chat"),
    messageField: clue(likeliest(asked, MESSAGE_FIELDS), asked.find((field) => !/id$/i.test(field)) ?? "message"),
    sessionField: clue(likeliest(asked, SESSION_FIELDS), "session_id"),
    replyField: clue(likeliest(answered, REPLY_FIELDS), answered[0] ?? "response"),
    streams: /text\/event-stream|EventSourceResponse|streamSSE|UIMessageStream/.test(body) ? source : undefined,
  };
}
