"""moto's S3 on loopback, behind a gate that a test can shut."""

import logging
from contextlib import contextmanager
from threading import Thread
from types import SimpleNamespace

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server


@contextmanager
def gated_s3():
    s3, gate = DomainDispatcherApplication(create_backend_app), SimpleNamespace(is_open=True)

    def behind_gate(request, respond):
        if gate.is_open:
            return s3(request, respond)
        respond("500 Internal Server Error", [])
        return [b""]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, behind_gate, threaded=True)
    gate.url = f"http://127.0.0.1:{server.server_port}"
    Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield gate
    finally:
        server.shutdown()
