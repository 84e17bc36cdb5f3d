import gzip
import os
import random
import subprocess
import sys
import threading
import tracemalloc

import hatanaka
import ncompress
import pytest
from rinex_samples import FORMS, body, header, saved, zipped

from lanefix_host.errors import LanefixError
from lanefix_host.formats import unpack
from lanefix_host.formats.decode import LineSplitter
from lanefix_host.formats.source import Kind, kind_of, open_lines, read_chunks

PACKINGS = ["gzip", "compress", "bzip2", "xz", "zip"]


def read(path, *kinds):
    with open_lines(path, *kinds) as lines:
        return list(lines)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lines_are_the_same_wherever_the_chunks_end(encoding):
    raw = "first line\r\nå\r\r\n\r\nc\rlast".encode(encoding)
    for at in range(4, len(raw)):
        lines = [line for part in LineSplitter([raw[:at], raw[at:]]) for line in part]
        assert lines == ["first line", "å", "", "c", "last"], at


def test_a_raw_log_comes_out_unchanged(tmp_path):
    raw = b"\xd3\x00" + random.Random(1).randbytes(200_000)
    for content in (raw, gzip.compress(raw), ncompress.compress(raw), zipped({"a": raw})):
        assert b"".join(read_chunks(saved(tmp_path, content))) == raw
        assert kind_of(saved(tmp_path, content)) is Kind.RAW


def test_errors_name_the_line_counting_blank_ones(tmp_path):
    with pytest.raises(LanefixError, match=r"FILE.any, line 4: could not convert"):
        with open_lines(saved(tmp_path, "\n\n1\nx\n3\n")) as lines:
            sum(map(float, lines))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty, not RINEX observation"),
        (b"<!DOCTYPE html><title>Login</title>", "is a web page"),
        (header(kind="N").encode(), "is RINEX navigation data, not"),
        (b"\x1f\x8b\x08" + bytes(range(200)), "does not unpack"),
        (b"\x1f\x9d\x90" + b"\xff" * 200, "does not unpack"),
        (zipped({"a": header()})[:-30], "zip archive is cut short"),
        (zipped({}), "holds 0 files"),
        (zipped({"a": header(), "b": header()}), "several files .* 'a' and 'b'"),
        (zipped({"a": zipped({"b": header()})}), "nested zip"),
        (gzip.compress(gzip.compress(FORMS["gzip-twice"](header()))), "more than 3 times"),
    ],
    ids=range(10),
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(LanefixError, match=f"FILE.any.*{cause}"):
        read(saved(tmp_path, content), Kind.OBSERVATION)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "device or pipe"), (".", "a folder"), ("no", "No such file")):
        with pytest.raises(LanefixError, match=cause):
            read(tmp_path / name)


def test_the_wanted_kind_is_taken_from_an_archive(tmp_path):
    path = saved(tmp_path, zipped({"readme": "hello", "n": header(kind="N"), "o": header()}))
    assert kind_of(path) is Kind.OBSERVATION
    assert read(path, Kind.NAVIGATION) == header(kind="N").splitlines()


def test_the_limit_on_line_length(tmp_path):
    assert len(read(saved(tmp_path, "a\n" + "x" * 65_536 + "\n"))) == 2
    with pytest.raises(LanefixError, match="line 2: longer than the limit of 65536"):
        read(saved(tmp_path, "a\n" + "x" * 65_537 + "\n"))


def test_a_bomb_is_refused_early(tmp_path):
    path = saved(tmp_path, gzip.compress(gzip.compress(bytes(1 << 20)) * 1000))
    sizes = []
    with pytest.raises(LanefixError, match="200 times its size"):
        for chunk in read_chunks(path):
            sizes.append(len(chunk))
    assert sum(sizes) <= unpack.RATIO_FREE_BYTES


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_limit_on_unpacked_size(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(unpack, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(LanefixError, match="unpacks to more than the limit"):
        read(saved(tmp_path, FORMS[packing]("a line\n" * 30_000)))


@pytest.fixture(scope="module")
def long_compact():
    return hatanaka.rnx2crx(header() + body(range(60)) * 600)


def test_compact_rinex_is_streamed(tmp_path, long_compact):
    path = saved(tmp_path, ncompress.compress(long_compact.encode()))
    tracemalloc.start()
    with open_lines(path) as lines:
        characters = sum(map(len, lines))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert characters > 4_000_000
    assert peak_bytes < 2_500_000


def test_a_program_may_end_with_the_file_open(tmp_path, long_compact):
    path = saved(tmp_path, ncompress.compress(long_compact.encode()))
    script = "import sys, lanefix_host.formats.source as s; f = s.open_lines(sys.argv[1]); next(f)"
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_stopping_early_leaves_no_thread(tmp_path, long_compact):
    before = set(threading.enumerate())
    with open_lines(saved(tmp_path, ncompress.compress(long_compact.encode()))) as lines:
        assert "RINEX VERSION" in next(lines)
    assert set(threading.enumerate()) <= before
