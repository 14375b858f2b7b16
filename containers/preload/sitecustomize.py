"""Loaded into every Python process of the agent, by way of PYTHONPATH."""

from __future__ import annotations

import importlib.machinery
import importlib.util
import os
import sys

HERE = os.path.dirname(os.path.abspath(__file__))
# Stands for every outside name. It is a loopback address, so a client that gets past `connect` reaches nothing.
OUTSIDE = "127.255.255.254"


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
run_shadowed_module()
