export const PYTHON_SECONDS = 10;

/** A server that runs each job in a process of its own, so that no grader can disturb or outlast another. */
export const PYTHON_PROGRAM = `
import inspect, json, os, subprocess, sys, traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def combine(source: str, scores: dict) -> object:
    scope: dict = {"scores": scores, **scores}
    try:
        expression = compile(source.strip(), "calculate_output", "eval")
    except SyntaxError:
        exec(compile(source, "calculate_output", "exec"), scope)
        found = scope.get("calculate_output") or [one for one in scope.values() if inspect.isfunction(one)][-1]
    else:
        found = eval(expression, scope)
    if not callable(found):
        return found
    parameters = inspect.signature(found).parameters
    by_name = any(name in scores or one.kind is one.VAR_KEYWORD for name, one in parameters.items())
    return found(**scores) if by_name else found(scores)


def work(job: dict) -> object:
    if "scores" in job:
        return combine(job["source"], job["scores"])
    scope: dict = {}
    exec(compile(job["source"], "grader", "exec"), scope)
    if "grade" not in scope:
        raise NameError("the source defines no grade(trace)")
    return scope["grade"](job["trace"])


class Jobs(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        job = b""
        if "content-length" in self.headers:
            job = self.rfile.read(int(self.headers["content-length"]))
        else:
            while size := int(self.rfile.readline(), 16):
                job += self.rfile.read(size + 2)[:-2]
        try:
            done = subprocess.run([sys.executable, __file__, "job"], input=job, stdout=subprocess.PIPE, timeout=${PYTHON_SECONDS})
            reply = done.stdout or b'{"error": "it exited with no score"}'
        except subprocess.TimeoutExpired:
            reply = b'{"error": "it ran for more than ${PYTHON_SECONDS} s"}'
        self.send_response(200)
        self.send_header("content-length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)


if len(sys.argv) == 1:
    ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Jobs).serve_forever()

# What a grader prints must not get into the reply.
out = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
try:
    answer = json.dumps({"value": work(json.load(sys.stdin.buffer))}, allow_nan=False)
except Exception as error:
    lines = [one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename in ("grader", "calculate_output")]
    answer = json.dumps({"error": f"{type(error).__name__}: {error}" + (f" (line {lines[-1]})" if lines else "")})
out.write(answer)
out.close()
`;
