"""A load balancer in front of replicas, which can also fail in the ways that networks do."""

import itertools
import threading
import time
from collections import deque
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Proxy:
    """`outage` is `None`, "hang up", or a status with its headers. Each of `faults` strikes one push.

    "drop" loses the answer. "repeat" delivers the push twice, each time to the next replica. "echo" delivers
    it again after the next few pushes, as a packet that was held up.
    """

    def __init__(self, *urls):
        self.urls, self.outage = list(urls), None
        self.faults, self.refused_at = deque(), []
        self._turn, self._echoes, self._lock = itertools.count(), deque(), threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler, bind_and_activate=False)
        self._server.request_queue_size, self._server.proxy = 128, self
        self._server.server_bind()
        self._server.server_activate()
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.outage = "hang up"
        self._server.shutdown()
        self._server.server_close()

    def answer(self, request):
        """The status, headers and body, or `None` to hang up."""
        if outage := self.outage:
            self.refused_at.append(time.monotonic())
            return None if outage == "hang up" else (*outage, b"away")
        turn, fault, echo = next(self._turn), None, None
        with self._lock:
            if "/draws" in request[1] and self.faults:
                fault = self.faults.popleft()
            if fault == "echo":
                self._echoes.append((turn + 40, request))
            if self._echoes and self._echoes[0][0] <= turn:
                echo = self._echoes.popleft()[1]
        if echo:
            self._forward(echo, turn)
        if fault == "repeat":
            self._forward(request, turn + 1)
        answer = self._forward(request, turn)
        return None if fault == "drop" else answer

    def _forward(self, request, turn):
        """Like a real balancer, it tries the next replica only if it couldn't connect."""
        for i in range(len(self.urls)):
            address = urlsplit(self.urls[(turn + i) % len(self.urls)]).netloc
            with closing(HTTPConnection(address, timeout=120)) as connection:
                try:
                    connection.request(*request)
                    response = connection.getresponse()
                    names = ("content-type", "retry-after")
                    return (
                        response.status,
                        {k: v for k, v in response.getheaders() if k in names},
                        response.read(),
                    )
                except ConnectionRefusedError:
                    continue
                except (OSError, HTTPException):
                    break
        return 502, {}, b"bad gateway"


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _relay(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        answer = self.server.proxy.answer((self.command, self.path, body, dict(self.headers)))
        if answer is None:
            self.close_connection = True
            return
        status, headers, content = answer
        self.send_response(status)
        for name, value in {**headers, "content-length": len(content)}.items():
            self.send_header(name, value)
        with suppress(OSError):
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_PUT = do_POST = do_DELETE = _relay

    def log_message(self, *_):
        pass
