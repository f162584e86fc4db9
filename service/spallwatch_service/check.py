"""A container's health check: `python -m spallwatch_service.check /healthz`.

It exits with 0 if this machine's API answers 200. It loads nothing heavy, since it runs often.
"""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

_TIMEOUT_S = 5


def status_of(path: str) -> int:
    """The status with which the API on loopback answers."""
    port = int(os.environ.get("SPALLWATCH_PORT") or 8000)
    if os.environ.get("SPALLWATCH_TLS_CERT_FILE"):
        # The certificate is for the service's public name, and nothing secret passes here.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection: HTTPConnection = HTTPSConnection(
            "127.0.0.1", port, timeout=_TIMEOUT_S, context=context
        )
    else:
        connection = HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT_S)
    connection.request("GET", path)
    return connection.getresponse().status


if __name__ == "__main__":
    try:
        status = status_of(sys.argv[1])
    except (OSError, HTTPException) as error:
        sys.exit(f"The API does not answer: {error}")
    sys.exit(0 if status == 200 else f"{sys.argv[1]} answers {status}.")
