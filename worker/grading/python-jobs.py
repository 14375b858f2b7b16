"""A server that runs each grader's job in a process of its own, so that none can disturb or outlast another."""

import copy
import inspect
import json
import os
import subprocess
import sys
import traceback
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECONDS = float(os.environ["JOB_SECONDS"])
# How many of each unseen step a grader is tried on. The larger finds one that counts them against a limit.
UNSEEN_COUNTS = (1, 60)
# Why the score cannot stand. It is noted and not raised, so that a grader cannot catch its way to a score.
doubts: list[str] = []
# What other formats call the fields of a step.
OTHER_NAMES = {
    "type": ("kind", "event", "step_type"),
    "name": ("tool", "tool_name", "toolName", "function", "function_name", "operation"),
    "arguments": ("args", "input", "inputs", "params", "parameters", "tool_input"),
    "content": ("text", "message"),
    "role": ("speaker", "sender", "author"),
    "result": ("output", "response"),
    "status": ("status_code",),
    "cost_usd": ("cost",),
}
# Each name that a grader asked a step for in vain, with the field that the step has in its place.
slips: dict[str, str] = {}
# The names that it asked for and found.
found_fields: set[str] = set()


class Step(dict):
    """A step that notes when a grader reads a field that was not seen, or asks for one by the wrong name."""

    def __init__(self, step: dict, unknown: dict, is_absent: bool) -> None:
        super().__init__({**dict.fromkeys(unknown), **step})
        self.unknown = unknown
        self.is_dump_doubtful = not is_absent

    def __getitem__(self, key: str) -> object:
        if key in self.unknown:
            doubts.append(self.unknown[key])
        found_fields.add(key)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        is_there = super().__contains__(key)
        if not is_there and isinstance(key, str) and key not in slips:
            meant = [name for name in self if key in OTHER_NAMES.get(name, ()) or key.lower() in (f"{name}s", name[:-1], name)]
            slips.update(dict.fromkeys([key], meant[0]) if meant else {})
        return is_there

    def get(self, key: str, default: object = None) -> object:  # type: ignore[override]
        return self[key] if key in self else default

    def note_dump(self) -> None:
        # A figure that is not known is shown as null in a dump of the step.
        doubts.extend(reason for key, reason in self.unknown.items() if key not in ("at", "tokens", "cost_usd") and self.is_dump_doubtful)

    def items(self):  # type: ignore[no-untyped-def]
        self.note_dump()
        return super().items()

    def __repr__(self) -> str:
        self.note_dump()
        return super().__repr__()


def steps_of(guarded: list[dict]) -> list[dict]:
    return [Step(one["step"], one.get("unknown") or {}, one.get("isAbsent", False)) for one in copy.deepcopy(guarded)]


def score_of(grade: Callable, guarded: list[dict]) -> object:
    value = grade(steps_of(guarded))
    return value.get("score") if isinstance(value, dict) else value


def try_unseen(grade: Callable, trace: list[dict], unseen: list[dict]) -> None:
    """Notes a doubt if the score would move with steps that may have happened unseen."""
    for one in unseen:
        for count in UNSEEN_COUNTS:
            blanks = [{"step": {"type": ""}}] * count if one["isAbsent"] else []
            added = [one] * count
            try:
                usual = score_of(grade, trace[:1] + blanks + trace[1:])
                is_moved = score_of(grade, trace[:1] + added + trace[1:]) != usual
            except Exception:
                # It would have failed on a real step of that type too, and so given no score to overturn.
                continue
            if is_moved:
                doubts.append(one["reason"])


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
    try:
        value = scope["grade"](steps_of(job["trace"]))
        for name, meant in slips.items():
            # A grader that names the right field too is only being careful.
            if name not in found_fields and f'"{meant}"' not in job["source"].replace("'", '"'):
                raise LookupError(f'it asks a step for "{name}", and the field is "{meant}"')
        try_unseen(scope["grade"], job["trace"], job["unseen"])
    finally:
        if doubts:
            raise LookupError(f"its score depends on what was not seen: {doubts[0]}")
    return value


class Jobs(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        job = b""
        if "content-length" in self.headers:
            job = self.rfile.read(int(self.headers["content-length"]))
        else:
            while size := int(self.rfile.readline(), 16):
                job += self.rfile.read(size + 2)[:-2]
        try:
            done = subprocess.run([sys.executable, __file__, "job"], input=job, stdout=subprocess.PIPE, timeout=SECONDS)
            reply = done.stdout or b'{"error": "it exited with no score"}'
        except subprocess.TimeoutExpired:
            reply = json.dumps({"error": f"it ran for more than {SECONDS:g} s"}).encode()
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
