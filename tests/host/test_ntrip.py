"""The NTRIP client against casters on loopback: our own awkward one, and pygnssutils'."""

import base64
import queue
import random
import threading
import time

import pytest
from loopback_caster import CHUNKED, HOLD, ICY, Caster, chunk
from pygnssutils.socket_server import ClientHandler, SocketServer

from lanefix_host.device import ntrip
from lanefix_host.errors import LanefixError

DATA = random.Random(1).randbytes(3000)
PASSWORD = "s3cr/et@#?"


def listen(place, done, scheme="ntrip", position=b""):
    """Run a client until `done(data)` or it fails. Return it, its data and its outages."""
    data, outages = bytearray(), []
    mountpoint = ntrip.parse_url(f"{scheme}://me:{PASSWORD}@{place}")
    with ntrip.Client(mountpoint, data.extend, outages.append, bool(position)) as client:
        client.position = position or b"$GNGGA,not to be sent\r\n"
        deadline = time.monotonic() + 20
        while not (client.failure or done(data)):
            assert time.monotonic() < deadline
            time.sleep(0.005)
    return client, bytes(data), outages


@pytest.mark.parametrize(
    "answer",
    [
        [ICY + DATA, HOLD],
        [b"HTTP/1.0 200 OK\r\n", b"Server: x\r\n\r\n" + DATA, HOLD],
        [CHUNKED + chunk(DATA[:7]), chunk(DATA[7:])[:9], chunk(DATA[7:])[9:], HOLD],
    ],
)
def test_every_byte_arrives_with_the_login_sent_and_the_position_kept_back(answer):
    with Caster(answer) as caster:
        assert listen(caster.place, lambda data: len(data) >= len(DATA))[1:] == (DATA, [])
    assert caster.heard[0].startswith(b"GET /MOUNT HTTP/1.1\r\n")
    assert b"Basic " + base64.b64encode(f"me:{PASSWORD}".encode()) + b"\r\n" in caster.heard[0]
    assert b"GGA" not in caster.heard[0]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_pygnssutils_caster_is_understood(version):
    messages = queue.Queue()
    login = {"ntripuser": "me", "ntrippassword": PASSWORD, "ntripversion": version}
    with SocketServer(None, 1, 4, messages, ("127.0.0.1", 0), ClientHandler, **login) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        place = f"127.0.0.1:{server.server_address[1]}"
        try:
            data = listen(f"{place}/pygnssutils", lambda d: messages.put(DATA) or DATA in d)[1]
            failure = listen(f"{place}/other", lambda data: False)[0].failure
        finally:
            server.shutdown()
    assert DATA in data and "no such mountpoint" in str(failure)


def test_the_position_is_sent_when_asked_for(monkeypatch):
    monkeypatch.setattr(ntrip, "POSITION_INTERVAL_S", 0)
    with Caster([ICY + DATA, HOLD]) as caster:
        listen(
            caster.place, lambda _: b"".join(caster.heard).count(b"$GN") > 2, "ntrip", b"$GN\r\n"
        )
    assert b"Ntrip-GGA: $GN\r\n\r\n$GN\r\n$GN\r\n" in caster.heard[0]


def test_an_outage_of_any_kind_is_outlived(monkeypatch):
    monkeypatch.setattr(ntrip, "RETRY_S", (0.01,))
    monkeypatch.setattr(ntrip, "SILENCE_S", 0.5)
    answers = [ICY + b"a"], [b"HTTP/1.1 404 No\r\n\r\n"], [ICY + b"b", HOLD], [ICY + b"c", HOLD]
    with Caster(*answers) as caster:
        client, data, outages = listen(caster.place, lambda data: b"c" in data)
    assert (client.failure, data, len(outages)) == (None, b"abc", 3)
    assert "silent for 0.5 s" in outages[2]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (f"HTTP/1.1 401 {PASSWORD} is wrong\r\n\r\n".encode(), "user name or password"),
        (b"ERROR - Bad Password\r\n", "user name or password"),
        (b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n", "no such mountpoint"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", "HTTP status 503"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<p>", "not NTRIP"),
        (f"HTTP/1.1 {PASSWORD}\r\n".encode(), "not NTRIP"),
        (CHUNKED + b"xyz\r\n", "not NTRIP"),
        (b"", "closed the connection"),
    ],
)
def test_a_refusal_names_its_cause_and_never_the_password(answer, cause):
    with Caster([answer]) as caster:
        message = str(listen(caster.place, lambda data: False)[0].failure)
    assert cause in message and caster.place in message and "s3cr" not in message


def test_tls_never_falls_back_to_plain_text():
    with Caster([ICY + DATA]) as caster:
        client, data, _ = listen(caster.place, lambda data: False, "ntrips")
    assert client.failure and not data and b"Basic" not in caster.heard[0]


def test_addresses(monkeypatch):
    monkeypatch.setenv(ntrip.PASSWORD_VARIABLE, "outside")
    plain = ntrip.parse_url("ntrip://me%40x.example@caster.example/A")
    assert plain == ntrip.Mountpoint("caster.example", 2101, "A", False, "me@x.example", "outside")
    secure = ntrip.parse_url("ntrips://me:in%25side@[::1]/A")
    assert (secure.host, secure.port, secure.tls, secure.password) == ("::1", 443, True, "in%side")
    assert "side" not in f"{secure} {secure!r}"


@pytest.mark.parametrize(
    "url",
    ["me:s3cret@h/A", "ntrip://me:s3cret@h", "ntrip://me:s3cret/A", "ftp://me:s3cret@h:1/A", ""],
)
def test_a_malformed_address_is_not_echoed(url):
    with pytest.raises(LanefixError, match="must be ntrip://") as caught:
        ntrip.parse_url(url)
    assert "s3cret" not in str(caught.value)
