"""A reverse proxy on loopback, which serves under a path prefix, keeps a log, and can go down."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx2

PREFIX = "/lab/mcmc"
POLICY = "default-src 'self'; img-src 'self' data: blob:"


class Exchange(NamedTuple):
    path: str
    status: int


class Forwarding(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # Chromium ignores the ETag of an HTTP/1.0 answer.

    def forward(self):
        proxy, self.close_connection = self.server, True
        if proxy.down:
            return
        if not self.path.startswith(f"{PREFIX}/"):
            proxy.log.append(Exchange(self.path, 404))
            self.send_error(404)
            return
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = [(key.encode(), value.encode("latin-1")) for key, value in self.headers.items()]
        answer = proxy.http.request(
            self.command, self.path.removeprefix(PREFIX), headers=headers, content=body
        )
        proxy.log.append(Exchange(self.path, answer.status_code))
        with suppress(ConnectionError):
            self.send_response_only(answer.status_code)
            for key, value in answer.headers.items():
                if key not in ("content-encoding", "content-length", "transfer-encoding"):
                    self.send_header(key, value)
            self.send_header("Content-Security-Policy", POLICY)
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(answer.content)

    do_GET = do_PUT = do_POST = forward


class Proxy(ThreadingHTTPServer):
    request_queue_size = 64
    down = False


@contextmanager
def proxying(url):
    with httpx2.Client(base_url=url, timeout=120) as http, Proxy(("127.0.0.1", 0), Forwarding) as proxy:
        proxy.http, proxy.log, proxy.url = http, [], f"http://127.0.0.1:{proxy.server_port}{PREFIX}"
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
