"""An NTRIP 1 and 2 client that passes on a mountpoint's bytes as they are, and keeps reconnecting.

The board finds the frames itself, in RTCM 3, UBX or SBF. That rules out pygnssutils' client, which
passes on parsed RTCM only and drops the first packets, where casters put the base's position.
No message here quotes a URL or a caster's words, since either might hold the password.
"""

import base64
import http.client
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedReader
from urllib.parse import quote, unquote, urlsplit

from lanefix import __version__
from lanefix_host.errors import LanefixError

PASSWORD_VARIABLE = "LANEFIX_NTRIP_PASSWORD"
SILENCE_S = 20.0
RETRY_S = (1.0, 2.0, 5.0, 10.0, 30.0)
POSITION_INTERVAL_S = 10.0
_DEFAULT_PORTS = {"ntrip": 2101, "ntrips": 443}
_MAX_LINE_BYTES = 1024
_PIECE_BYTES = 1000


@dataclass(frozen=True)
class Mountpoint:
    host: str
    port: int
    name: str
    tls: bool
    user: str
    password: str = field(repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}/{self.name}"


def parse_url(url: str) -> Mountpoint:
    """Read `ntrip[s]://[USER[:PASSWORD]@]HOST[:PORT]/MOUNTPOINT`."""
    malformed = LanefixError(
        "the NTRIP address must be ntrip://[USER[:PASSWORD]@]HOST[:PORT]/MOUNTPOINT,"
        " or ntrips:// for TLS"
    )
    # The login is cut off first, so that no character in it can make it part of the host or path.
    scheme, _, rest = url.partition("://")
    login, _, place = rest.rpartition("@")
    user, _, password = login.partition(":")
    try:
        parts = urlsplit("//" + place)
        host = (parts.hostname or "").encode("idna").decode()
        port = parts.port or _DEFAULT_PORTS[scheme.lower()]
    except (ValueError, KeyError):
        raise malformed from None
    name = unquote(parts.path.strip("/"))
    if not (host and name and scheme.lower() in _DEFAULT_PORTS):
        raise malformed
    password = unquote(password) or os.environ.get(PASSWORD_VARIABLE, "")
    return Mountpoint(host, port, name, scheme.lower() == "ntrips", unquote(user), password)


class _RefusedError(Exception):
    """The caster answered, but not with a stream."""


class Client:
    """Reads a mountpoint in a thread of its own, for as long as it is entered.

    A failure before the first byte is taken for a mistake, and left in `failure`. After that any
    failure is taken for an outage, and told to `on_outage`.
    """

    def __init__(
        self,
        mountpoint: Mountpoint,
        on_data: Callable[[bytes], None],
        on_outage: Callable[[str], None],
        send_position: bool = False,
    ) -> None:
        self.failure: LanefixError | None = None
        self.position = b""  # the rover's latest GGA sentence
        self.received_bytes = 0
        self._mountpoint = mountpoint
        self._on_data = on_data
        self._on_outage = on_outage
        self._send_position = send_position
        self._socket: socket.socket | None = None
        self._stopping = threading.Event()

    def __enter__(self) -> "Client":
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def __exit__(self, *_details: object) -> None:
        self._stopping.set()
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _run(self) -> None:
        while self._send_position and not self.position:  # such a caster is silent without one
            if self._stopping.wait(0.05):
                return
        failures = 0
        while not self._stopping.is_set():
            before = self.received_bytes
            cause = self._listen()
            if self._stopping.is_set():
                return
            if not self.received_bytes:
                self.failure = LanefixError(f"NTRIP caster {self._mountpoint}: {cause}")
                return
            failures = 0 if self.received_bytes > before else failures + 1
            pause_s = RETRY_S[min(failures, len(RETRY_S) - 1)]
            self._on_outage(f"NTRIP caster {self._mountpoint}: {cause}; again in {pause_s:g} s")
            self._stopping.wait(pause_s)

    def _listen(self) -> str:
        """Pass on one connection's data. Return why it ended."""
        try:
            with self._connect() as connection, connection.makefile("rb") as stream:
                self._socket = connection
                self._relay(connection, stream)
        except _RefusedError as refusal:
            return str(refusal)
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message})"
        except TimeoutError:
            hint = "" if self._send_position else " (does it need --send-position?)"
            return f"silent for {SILENCE_S:g} s{'' if self.received_bytes else hint}"
        except OSError as error:
            return error.strerror or "the connection failed"
        except (ValueError, http.client.HTTPException):
            return "its answer is not NTRIP"
        return "it closed the connection"

    def _connect(self) -> socket.socket:
        mountpoint = self._mountpoint
        connection = socket.create_connection((mountpoint.host, mountpoint.port), SILENCE_S)
        if not mountpoint.tls:
            return connection
        return ssl.create_default_context().wrap_socket(connection, server_hostname=mountpoint.host)

    def _relay(self, connection: socket.socket, stream: BufferedReader) -> None:
        position = self.position if self._send_position else b""
        connection.sendall(_request(self._mountpoint, position))
        pieces = _chunks(stream) if _read_answer(stream) else _pieces(stream)
        connection.sendall(position)
        sent_at = time.monotonic()
        for piece in pieces:
            if self._stopping.is_set():
                return
            self.received_bytes += len(piece)
            self._on_data(piece)
            if self._send_position and time.monotonic() - sent_at >= POSITION_INTERVAL_S:
                connection.sendall(self.position)
                sent_at = time.monotonic()


def _request(mountpoint: Mountpoint, position: bytes) -> bytes:
    host = f"[{mountpoint.host}]" if ":" in mountpoint.host else mountpoint.host
    lines = [
        f"GET /{quote(mountpoint.name)} HTTP/1.1",
        f"Host: {host}:{mountpoint.port}",
        "Ntrip-Version: Ntrip/2.0",
        f"User-Agent: NTRIP lanefix/{__version__}",
        "Connection: close",
    ]
    if mountpoint.user:
        login = os.fsencode(f"{mountpoint.user}:{mountpoint.password}")
        lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
    if position:
        lines.append(f"Ntrip-GGA: {position.decode().strip()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _read_answer(stream: BufferedReader) -> bool:
    """Read up to where the data starts. Return whether it comes in HTTP chunks."""
    line = stream.readline(_MAX_LINE_BYTES)
    if not line:
        raise _RefusedError("it closed the connection")
    if line.startswith(b"ERROR - Bad Password"):
        raise _RefusedError("it refused the user name or password")
    protocol, status, *_ = line.split()
    if protocol == b"ICY" and status == b"200":  # version 1
        return False
    if protocol != b"SOURCETABLE" and not protocol.startswith(b"HTTP/"):
        raise ValueError
    code, headers = int(status), http.client.parse_headers(stream)
    listing = protocol == b"SOURCETABLE" or headers.get_content_type() == "gnss/sourcetable"
    if code in (401, 403):
        raise _RefusedError("it refused the user name or password")
    if code == 404 or listing:
        raise _RefusedError("it has no such mountpoint")
    if code != 200:
        raise _RefusedError(f"it answered with HTTP status {code}")
    if headers.get_content_type() == "text/html":
        raise ValueError
    return "chunked" in headers.get("Transfer-Encoding", "").lower()


def _pieces(stream: BufferedReader) -> Iterator[bytes]:
    while piece := stream.read1(_PIECE_BYTES):
        yield piece


def _chunks(stream: BufferedReader) -> Iterator[bytes]:
    while line := stream.readline(_MAX_LINE_BYTES):
        left = int(line.partition(b";")[0], 16)
        if left <= 0:
            return
        while left and (piece := stream.read1(min(left, _PIECE_BYTES))):
            left -= len(piece)
            yield piece
        stream.readline(2)
