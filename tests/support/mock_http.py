"""An HTTP server on loopback that answers as a test tells it, and a schema registry made of one."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class MockServer:
    """`answer(path, headers, body)` gives a status and a body; a status of None hangs up."""

    def __init__(self, answer):
        self.requests = []
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                mock.requests.append(self.path)
                status, reply = answer(self.path, self.headers, body)
                if status is not None:
                    data = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
                    self.send_response(status)
                    self.send_header("content-length", str(len(data)))
                    self.end_headers()
                    self.wfile.write(data)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class MockRegistry(MockServer):
    """The routes of Confluent's registry that readers use. `outage` replaces every answer."""

    def __init__(self, authorization=None):
        super().__init__(self._answer)
        self.outage = None
        self._authorization = authorization
        self._entries, self._subjects = [], {}

    def register(self, schema, subject=None, **more):
        """The five bytes that start a record of this schema."""
        self._entries.append({"schema": json.dumps(schema), **more})
        self._subjects[subject] = self._entries[-1]
        return b"\0" + len(self._entries).to_bytes(4)

    def _answer(self, path, headers, _):
        if self.outage is not None:
            return self.outage
        if headers.get("authorization") != self._authorization:
            return 401, {"error_code": 40101}
        if found := re.fullmatch(r"/subjects/(.+)/versions/1\?deleted=true", path):
            return 200, self._subjects[found[1]]
        number = int(path.removeprefix("/schemas/ids/"))
        if not 0 < number <= len(self._entries):
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 200, self._entries[number - 1]
