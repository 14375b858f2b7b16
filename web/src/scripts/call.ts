import type { ErrorReply, Problem } from "../../../core/schema/error.ts";

export interface Failure {
  message: string;
  problems?: Problem[];
}

export type Answer<Reply> = { reply: Reply; error?: undefined } | { reply?: undefined; error: Failure };

/** Calls the API with the session's cookie. It uses XMLHttpRequest because fetch cannot report an upload's progress. */
export function call<Reply>(
  method: string,
  path: string,
  body?: object,
  onProgress?: (fraction: number) => void,
): Promise<Answer<Reply>> {
  const request = new XMLHttpRequest();
  request.open(method, `/api/v1${path}`);
  request.responseType = "json";
  if (body)
    request.setRequestHeader("content-type", body instanceof Blob ? "application/octet-stream" : "application/json");
  if (onProgress) request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
  return new Promise((resolve) => {
    request.onloadend = () => resolve(answerOf(request));
    request.send(body instanceof Blob ? body : JSON.stringify(body));
  });
}

function answerOf<Reply>({ status, response }: XMLHttpRequest): Answer<Reply> {
  if (status >= 200 && status < 300) return { reply: response ?? {} };
  if (status === 0) return { error: { message: "Soundstage cannot be reached. Check the connection, and try again." } };
  if (status === 401) return { error: { message: "You are signed out. Sign in from another tab, then try again." } };
  return { error: (response as ErrorReply | null)?.error ?? { message: `The server answered HTTP ${status}.` } };
}
