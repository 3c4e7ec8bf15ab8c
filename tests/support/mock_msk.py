"""A stand-in for Amazon MSK on loopback: it checks IAM logins, and passes the rest to a broker."""

import contextlib
import json
import socket
import socketserver
import ssl
import struct
import threading

from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

ACCESS_KEY, SECRET_KEY, REGION = "MADEUPACCESSKEY", "made-up-secret", "made-up-1"
_HANDSHAKE, _VERSIONS, _AUTHENTICATE, _REFUSED = 17, 18, 36, 58


def _signed_by_us(login):
    """Sign the same request with botocore, which shares no code with kafka-python's signer."""
    signer = SigV4QueryAuth(Credentials(ACCESS_KEY, SECRET_KEY), "kafka-cluster", REGION, 900)
    request = AWSRequest("GET", f"https://{login['host']}/", params={"Action": login["action"]})
    request.context["timestamp"] = login["x-amz-date"]
    signer._modify_request_before_signing(request)
    text = signer.string_to_sign(request, signer.canonical_request(request))
    return signer.signature(text, request) == login["x-amz-signature"]


def _frame(stream):
    size = stream.read(4)
    return size and stream.read(int.from_bytes(size))


@contextlib.contextmanager
def mock_msk(broker):
    """Yields HOST:PORT. It has the certificate of `broker`, a secure Broker."""
    host, port = broker.address.split(":")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(broker.certificate, broker.key)

    def converse(client, upstream):
        requests, responses, admitted = client.makefile("rb"), upstream.makefile("rb"), False
        while request := _frame(requests):
            kind, number = int.from_bytes(request[:2]), request[4:8]
            if kind == _HANDSHAKE:
                response = number + struct.pack(">hih", 0, 1, 11) + b"AWS_MSK_IAM"
            elif kind == _AUTHENTICATE:
                admitted = _signed_by_us(json.loads(request[request.index(b'{"version"') : -1]))
                error = 0 if admitted else _REFUSED
                response = number + struct.pack(">BhBB2sqB", 0, error, 0, 3, b"{}", 0, 0)
            elif admitted or kind == _VERSIONS:
                upstream.sendall(len(request).to_bytes(4) + request)
                ports = int(port), server.server_address[1]
                response = _frame(responses).replace(
                    *(host.encode() + p.to_bytes(4) for p in ports)
                )
            else:
                return
            client.sendall(len(response).to_bytes(4) + response)

    def serve(connection, *_):
        with (
            contextlib.suppress(OSError),
            tls.wrap_socket(connection, server_side=True) as client,
            socket.create_connection((host, int(port))) as upstream,
        ):
            converse(client, upstream)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), serve) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
