"""Loaded into every Python process of the agent, by way of PYTHONPATH."""

from __future__ import annotations

import errno
import functools
import importlib.machinery
import importlib.util
import os
import sys
import time
from types import ModuleType

HERE = os.path.dirname(os.path.abspath(__file__))
# Stands for every outside name. It is a loopback address, so a client that gets past `connect` reaches nothing.
OUTSIDE = "127.255.255.254"
# As TIMER_MS in report.ts.
LEAST_SECONDS, MOST_SECONDS, DOUBTFUL_SECONDS = 0.2, 10, 120
SANDBOX_VARIABLES = ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "NODE_EXTRA_CA_CERTS", "SIMULATION_ID"]
PROXY_VARIABLES = ["SOUNDSTAGE_PROXY_PORT", "SOUNDSTAGE_CAUGHT_PORTS", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"]
CARRIED_NAMES = SANDBOX_VARIABLES + (PROXY_VARIABLES if os.environ.get("SOUNDSTAGE_PROXY_PORT") else [])
CARRIED = {name: value for name, value in os.environ.items() if name.upper() in CARRIED_NAMES}


def trust_sandbox() -> None:
    """Clients that load certifi or a bundle of their own ignore SSL_CERT_FILE."""
    try:
        import ssl
    except ImportError:
        return
    load = ssl.SSLContext.load_verify_locations

    def load_verify_locations(self: ssl.SSLContext, *args: object, **kwargs: object) -> None:
        load(self, *args, **kwargs)
        load(self, os.path.join(HERE, "ca.pem"))

    ssl.SSLContext.load_verify_locations = load_verify_locations


def catch_connections(proxy_port: int, caught_ports: set[int]) -> None:
    """Major SDKs ignore proxy variables, but they all resolve a name and connect a socket."""
    import ipaddress
    import socket

    own_names = {"", "localhost", socket.gethostname().lower()}

    def as_text(host: str | bytes | None) -> str:
        return (host.decode() if isinstance(host, bytes) else host or "").lower()

    def parse(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        try:
            return ipaddress.ip_address(host)
        except ValueError:
            return None

    def is_local(host: str) -> bool:
        address = parse(host)
        if address is None:
            return host in own_names
        return host != OUTSIDE and (address.is_loopback or address.is_unspecified)

    resolve = socket.getaddrinfo

    def getaddrinfo(host: str | bytes | None, *args: object, **kwargs: object) -> list:
        name = as_text(host)
        return resolve(host if name in own_names or parse(name) else OUTSIDE, *args, **kwargs)

    def destination(sock: socket.socket, address: tuple) -> tuple:
        if sock.family not in (socket.AF_INET, socket.AF_INET6) or sock.type != socket.SOCK_STREAM:
            return address
        if is_local(as_text(address[0])) and address[1] not in caught_ports:
            return address
        return ("127.0.0.1" if sock.family == socket.AF_INET else "::ffff:127.0.0.1", proxy_port)

    connect, connect_ex = socket.socket.connect, socket.socket.connect_ex
    socket.getaddrinfo = getaddrinfo
    socket.socket.connect = lambda sock, address: connect(sock, destination(sock, address))
    socket.socket.connect_ex = lambda sock, address: connect_ex(sock, destination(sock, address))


def tell(**report: object) -> None:
    """Tells the runner what only this process can see, in one of the forms of report.ts."""
    try:
        import json

        file = os.open(os.path.join(HERE, "reports.jsonl"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        try:
            os.write(file, f"{json.dumps(report)}\n".encode())
        finally:
            os.close(file)
    except (OSError, ImportError):
        pass  # A process that may not write there, or is shutting down, must run all the same.


def is_own(code: object) -> bool:
    """Whether this code is the agent's own, and not Python's or an installed library's."""
    file = getattr(code, "co_filename", "<")
    return not (file.startswith(("<", os.path.dirname(os.__file__))) or "-packages" in file)


class Waiting:
    """Reports a wait for as long as it lasts, since the process may act when it ends. `code` is what runs then."""

    def __init__(self, seconds: object, code: object = None) -> None:
        most = DOUBTFUL_SECONDS if is_own(code) else MOST_SECONDS
        is_notable = isinstance(seconds, (int, float)) and LEAST_SECONDS <= seconds <= most
        self.timers = [[time.time() * 1000, seconds * 1000]] if is_notable else []

    def report(self, timers: list) -> None:
        if self.timers:
            tell(type="timers", timers=timers, **{"from": f"{os.getpid()} {id(self)}"})

    def __enter__(self) -> None:
        self.report(self.timers)

    def __exit__(self, *_: object) -> None:
        self.report([])


class Sleep:
    """Not a function, because one that is kept on a class would become a method, as `time.sleep` does not."""

    def __init__(self, sleep: object) -> None:
        functools.update_wrapper(self, sleep)

    def __call__(self, seconds: float) -> None:
        with Waiting(seconds, sys._getframe(1).f_code):
            self.__wrapped__(seconds)

    def __reduce__(self) -> str:
        return "sleep"


def watch_asyncio(asyncio: ModuleType) -> None:
    sleep = asyncio.sleep

    @functools.wraps(sleep)
    async def watched(delay: float, *args: object, **kwargs: object) -> object:
        caller = sys._getframe().f_back
        with Waiting(delay, caller and caller.f_code):
            return await sleep(delay, *args, **kwargs)

    asyncio.sleep = asyncio.tasks.sleep = watched


def watch_threading(threading: ModuleType) -> None:
    """A `Timer` waits on an event too. An installed library that does so is only keeping house."""
    wait = threading.Event.wait

    @functools.wraps(wait)
    def watched(event: object, timeout: float | None = None) -> bool:
        is_housekeeping = "-packages" in sys._getframe(1).f_code.co_filename
        thread = threading.current_thread()
        action = thread.function if isinstance(thread, threading.Timer) else None
        with Waiting(None if is_housekeeping else timeout, getattr(action, "__code__", None)):
            return wait(event, timeout)

    threading.Event.wait = watched


def watch_sockets(socket: ModuleType) -> None:
    connect, connect_ex, getsockopt = socket.socket.connect, socket.socket.connect_ex, socket.socket.getsockopt
    resolve = socket.getaddrinfo
    called: set[object] = set()
    refused: set[int] = set()
    # Where each socket that does not block is connecting to, by descriptor.
    opening: dict[int, tuple] = {}

    def outcome(sock: object, address: object, code: int | None) -> None:
        if not isinstance(address, tuple) or sock.type != socket.SOCK_STREAM:
            return
        if code == errno.EINPROGRESS:
            opening[sock.fileno()] = address
        elif code == errno.ECONNREFUSED:
            refused.add(address[1])
            tell(type="refused", host=str(address[0]), port=address[1])
        elif code == 0 and address[1] in refused:
            refused.discard(address[1])
            tell(type="connected", port=address[1])

    def watched_connect(sock: object, address: object) -> None:
        try:
            connect(sock, address)
        except OSError as error:
            outcome(sock, address, error.errno)
            raise
        outcome(sock, address, 0)

    def watched_connect_ex(sock: object, address: object) -> int:
        code = connect_ex(sock, address)
        outcome(sock, address, code)
        return code

    def watched_getsockopt(sock: object, *args: int) -> object:
        value = getsockopt(sock, *args)
        if args == (socket.SOL_SOCKET, socket.SO_ERROR):
            outcome(sock, opening.pop(sock.fileno(), None), value)
        return value

    def watched_resolve(host: object, *args: object, **kwargs: object) -> list:
        if isinstance(host, str) and host not in called:
            called.add(host)
            tell(type="began", host=host, at=time.time() * 1000)
        return resolve(host, *args, **kwargs)

    socket.socket.connect, socket.socket.connect_ex = watched_connect, watched_connect_ex
    socket.socket.getsockopt, socket.getaddrinfo = watched_getsockopt, watched_resolve


def carry_variables(subprocess: ModuleType) -> None:
    """A child that is started with few variables, as an MCP server is, still gets the sandbox's."""
    start = subprocess.Popen.__init__

    @functools.wraps(start)
    def carrying(process: object, *args: object, **kwargs: object) -> None:
        if kwargs.get("env") is not None:
            env = {**CARRIED, **{os.fsdecode(name): os.fsdecode(value) for name, value in kwargs["env"].items()}}
            preload, options = os.path.join(HERE, "node.cjs"), env.get("NODE_OPTIONS", "")
            if preload not in options:
                env["NODE_OPTIONS"] = f'--require "{preload}" {options}'.strip()
            paths = [path for path in env.get("PYTHONPATH", "").split(os.pathsep) if path]
            if HERE not in paths:
                env["PYTHONPATH"] = os.pathsep.join([HERE, *paths])
            kwargs["env"] = env
        start(process, *args, **kwargs)

    subprocess.Popen.__init__ = carrying


class AfterImport:
    """Patches a module once the agent has imported it. Importing them all here would slow every start."""

    def __init__(self, patches: dict) -> None:
        self.patches = patches

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        spec = importlib.machinery.PathFinder.find_spec(name) if name in self.patches else None
        # A file of the agent's may have the same name.
        if not spec or not (spec.origin or "").startswith(os.path.dirname(os.__file__)):
            return None
        run = spec.loader.exec_module

        def exec_module(module: ModuleType) -> None:
            run(module)
            self.patches[name](module)

        if not isinstance(spec.loader, importlib.machinery.SourceFileLoader):
            return None
        spec.loader.exec_module = exec_module
        return spec


def watch() -> None:
    time.sleep = Sleep(time.sleep)
    patches = {
        "asyncio": watch_asyncio,
        "threading": watch_threading,
        "socket": watch_sockets,
        "subprocess": carry_variables,
    }
    for name, patch in patches.items():
        if name in sys.modules:
            patch(sys.modules[name])
    sys.meta_path.insert(0, AfterImport(patches))


def run_shadowed_module() -> None:
    """This file hides any other sitecustomize, which the agent may rely on."""
    others = [path for path in sys.path if os.path.abspath(path) != HERE]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec and spec.loader:
        spec.loader.exec_module(importlib.util.module_from_spec(spec))


# Output to a pipe is otherwise held back, and lost when the agent is stopped.
if hasattr(sys.stdout, "reconfigure"):
    sys.stdout.reconfigure(line_buffering=True)
trust_sandbox()
if os.environ.get("SOUNDSTAGE_PROXY_PORT"):
    catch_connections(
        int(os.environ["SOUNDSTAGE_PROXY_PORT"]),
        {int(port) for port in os.environ.get("SOUNDSTAGE_CAUGHT_PORTS", "").split(",") if port},
    )
watch()
run_shadowed_module()
