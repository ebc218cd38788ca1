"""MinIO on loopback, and a proxy before it that delays, drops and refuses requests.

The tests and the benchmarks share them. A client always gets a loopback endpoint and dummy keys
from `options`, so that it never asks a real service or a cloud's metadata address.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import unquote

HOST = "127.0.0.1"
KEY, SECRET = "dummy-key-id", "dummy-secret-key"

# What the proxy can do to a request, besides passing it on or answering with (status, code)
DROP = "drop"  # close the connection before the server hears of it
LOSE_REPLY = "lose reply"  # after the server has acted on it
CUT = "cut"  # within the body of a long reply
STALL = "stall"  # keep the connection open, and never answer


def options(port):
    endpoint = f"http://{HOST}:{port}"
    return {"endpoint": endpoint, "access_key_id": KEY, "secret_access_key": SECRET}


def find_minio():
    """The program on PATH, or where .ci/run installs it. None if there is none."""
    return shutil.which("minio") or shutil.which("minio", path=Path(sys.prefix, "minio", "bin"))


@contextmanager
def minio(folder):
    """Serve a folder, each subfolder of which is a bucket, and give the port."""
    with socket.create_server((HOST, 0)) as unused:
        port = unused.getsockname()[1]
    settings = {"ROOT_USER": KEY, "ROOT_PASSWORD": SECRET, "UPDATE": "off", "BROWSER": "off"}
    settings["API_ODIRECT"] = "off"  # so that the disk's speed is not what is measured
    server = subprocess.Popen(
        [find_minio(), "server", "--quiet", "--address", f"{HOST}:{port}", folder],
        env={"HOME": str(folder), "PATH": os.defpath}
        | {f"MINIO_{name}": value for name, value in settings.items()},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        deadline = time.monotonic() + 30
        while not _is_ready(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("MinIO did not start.")
            time.sleep(0.05)
        yield port
    finally:
        server.kill()
        server.wait()


def _is_ready(port):
    with suppress(OSError), closing(HTTPConnection(HOST, port, timeout=5)) as connection:
        connection.request("GET", "/")
        return connection.getresponse().status == 403  # It is 503 while the server starts.
    return False


class Proxy:
    """Passes HTTP requests to a port on loopback, and notes each, as in "GET /bucket/key".

    `fault` is called with that text, and returns what to do to the request, or None.
    """

    def __init__(self, port, delay=0.0):
        self.upstream, self.delay = port, delay
        self.fault = lambda request: None
        self.requests = []
        self._listener = socket.create_server((HOST, 0), backlog=512)
        self.port = self._listener.getsockname()[1]
        self._sockets = {self._listener}
        _in_background(self._accept)

    def close(self):
        for each in list(self._sockets):
            _hang_up(each)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                _in_background(self._serve, self._listener.accept()[0])

    def _serve(self, client):
        self._sockets.add(client)
        address, faults = (HOST, self.upstream), [None]
        with suppress(OSError), client, socket.create_connection(address) as server:
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            replies = _in_background(_pass_replies, server, client, faults)
            try:
                self._pass_requests(client, server, faults)
            finally:
                _hang_up(server)
                replies.join()
        self._sockets.discard(client)

    def _pass_requests(self, client, server, faults):
        with client.makefile("rb") as stream:
            while head := _read_head(stream):
                length = re.search(rb"\ncontent-length: *(\d+)", head, re.IGNORECASE)
                body = stream.read(int(length[1])) if length else b""
                self.requests.append(request := unquote(head.partition(b" HTTP/")[0]))
                faults[0] = fault = self.fault(request)
                time.sleep(self.delay)
                if fault == DROP:
                    return
                if isinstance(fault, tuple):
                    client.sendall(_refusal(*fault, with_body=not request.startswith("HEAD")))
                elif fault != STALL:
                    server.sendall(head + body)


def _read_head(stream):
    lines = []
    while (line := stream.readline()).strip():
        lines.append(line)
    return b"".join([*lines, line]) if line else b""


def _pass_replies(server, client, faults):
    buffer = memoryview(bytearray(1 << 20))
    with suppress(OSError):
        while (size := server.recv_into(buffer)) and faults[0] != LOSE_REPLY:
            if faults[0] == CUT and size > 2000:
                client.sendall(buffer[:1500])
                break
            client.sendall(buffer[:size])
    _hang_up(client)


def _refusal(status, code, with_body):
    """The reply quotes a key, as those of S3 can."""
    body = f"<Error><Code>{code}</Code><AWSAccessKeyId>{KEY}</AWSAccessKeyId></Error>" * with_body
    return f"HTTP/1.1 {status} Refused\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _in_background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


@contextmanager
def delaying(port, seconds):
    """A proxy in a process of its own, so that it takes no share of a job's GIL. Gives its port."""
    command = [sys.executable, __file__, str(port), str(seconds)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONSAFEPATH": "1"}, **pipes) as process:
        yield int(process.stdout.readline())


if __name__ == "__main__":
    print(Proxy(int(sys.argv[1]), float(sys.argv[2])).port, flush=True)
    sys.stdin.read()  # until the parent closes it, or dies
