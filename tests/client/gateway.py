"""A proxy on loopback, in front of a test's own service, that fails as it is told to."""

import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LOSE_THE_ANSWER = "lose the answer"
PASS = "pass"


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes = b""
    headers: tuple = ()


class Gateway:
    """Attributes:

    script: What happens to the next requests: PASS, LOSE_THE_ANSWER, or the gateway's own Answer.
    requests: The method, path and headers of each so far.
    bodies: The body of each.
    """

    def __init__(self, upstream):
        self.script, self.requests, self.bodies = [], [], []
        gateway = self

        class Handler(BaseHTTPRequestHandler):
            def handle_request(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                gateway.requests.append((self.command, self.path, self.headers))
                gateway.bodies.append(body)
                answer = step = gateway.script.pop(0) if gateway.script else PASS
                if not isinstance(step, Answer):
                    passed = upstream.request(
                        self.command, self.path, content=body, headers=self.headers.items()
                    )
                    answer = Answer(passed.status_code, passed.content)
                if step != LOSE_THE_ANSWER:
                    self.send_response(answer.status)
                    for name, value in (*answer.headers, ("Content-Length", len(answer.body))):
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(answer.body)

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = handle_request  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
