"""The linked firmware prints on MicroPython just what the plain one prints."""

import os
import re
import subprocess
from pathlib import Path

import footprint
import pytest

from lanefix.protocols.nmea import sentence
from lanefix_host import firmware
from lanefix_host.boards import unix
from lanefix_host.recordings.frames import split_frames
from lanefix_host.replay.job import Job
from lanefix_host.replay.stream import byte_stream
from lanefix_host.rtcm import envelope

pytestmark = pytest.mark.skipif(not unix.find_command(), reason="needs MicroPython")

ROOT = Path(__file__).parents[2]
LINK = ["-c", "import lanefix.link; lanefix.link.run()"]
# The solve time and the free heap end a status sentence.
VARYING = re.compile(r"(\$PLFXS.*),.*,.*|(\$PLFXV,heap_\w+).*")
# A port that reads a file. The embedding example ends when its rover's has run out.
FILE_MACHINE = """
class UART:
    def __init__(self, number, *others, **options):
        self._number, self._data = number, open("uart%d" % number, "rb").read()
    def any(self):
        if not self._data and not self._number:
            raise SystemExit
        return len(self._data)
    def read(self, count):
        data, self._data = self._data[:count], self._data[count:]
        return data
"""


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Run a program on the two builds. Return its output, having checked that it is the same."""
    folders = [tmp_path_factory.mktemp(name) for name in ("linked", "plain")]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(firmware, "LEAST_PLAIN_HEAP_BYTES", 4 << 20)
        commands = [unix.install(one, 2 << 20, bool(plain)) for plain, one in enumerate(folders)]
    assert len(list(folders[0].rglob("*.mpy"))) < len(list(folders[1].rglob("*.mpy"))) / 2

    def run(words, data=b"", files=(), **options):
        outputs = []
        for folder, command in zip(folders, commands, strict=True):
            for name in files:
                (folder / name).write_bytes(files[name])
            done = subprocess.run(
                command + words, input=data, cwd=folder, capture_output=True, timeout=60, **options
            )
            assert (done.returncode, done.stderr) == (0, b"")
            outputs.append(VARYING.sub(r"\1\2", done.stdout.decode()))
        assert outputs[0].splitlines() == outputs[1].splitlines()
        assert "$PLFXE" not in outputs[0]
        return outputs[0]

    return run


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    return footprint.scene(tmp_path_factory.mktemp("sky"), 14, epochs=2, baseline_km=1)


def commands(*texts):
    return b"".join(sentence("PLFXC," + text) for text in texts)


def replay(job, **changes):
    return b"".join(byte_stream(Job(**vars(job) | changes))) + commands("COUNTERS")


def lanes(output):
    return re.findall(r"\$PLFXS,[^,]*,(\w+)", output)


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "cascade=qcar8 stop_lane=ewl",
        "cascade=widelane",
        "estimator=rounding",
        "estimator=bootstrap",
        "estimator=lambda",
        "estimator=bie learn=false",
    ],
)
def test_rtcm_with_each_cascade_and_estimator(both, sky, settings):
    output = both(LINK, replay(sky, settings=[pair.split("=") for pair in settings.split()]))
    assert len(lanes(output)) == 2 and not {"NONE", "SINGLE"} & set(lanes(output))


@pytest.mark.parametrize(
    "name, size",
    [
        ("ubx/20230919-114418.ubx", 205_000),
        ("sbf/log_0000.sbf", 83_000),
        ("sbf/all_blocks_0000.sbf", 235_000),
        ("rtcm3_eph_legacy/testglo.rtcm3", 12_000),
    ],
)
def test_receivers_logs(both, data, name, size):
    log = (data / "streams" / name).read_bytes()[:size]
    output = both(LINK, envelope.wrap(envelope.ROVER, log) + commands("FLUSH", "COUNTERS"))
    assert "SINGLE" in lanes(output) or name == "sbf/all_blocks_0000.sbf"
    assert lanes(output)


def test_only_what_is_needed_is_loaded(both, data, sky):
    late = "protocols.rtcm protocols.ubx protocols.sbf solver.stepwise ppp.engine"
    report = f"; import sys; print([n for n in {late.split()} if 'lanefix.' + n in sys.modules])"
    launch = ["-c", LINK[1] + report]
    ubx = envelope.wrap(envelope.BASE, (data / "streams/ubx/gnss_1730.ubx").read_bytes()[:3000])
    rtcm = b"".join(list(byte_stream(sky))[1:])
    assert both(launch, rtcm).endswith("['protocols.rtcm']\n")
    assert both(launch, ubx).endswith("['protocols.rtcm', 'protocols.ubx']\n")  # as there is room
    output = both(launch, ubx + rtcm)
    assert output.endswith("['protocols.rtcm', 'protocols.ubx']\n") and lanes(output)[-1] == "NL"


def test_little_more_heap_than_the_live_one_suffices(sky, tmp_path):
    """It would not if garbage lay between the pieces of code, or between the buffers."""

    def run(heap_bytes):
        command = unix.install(tmp_path, heap_bytes) + LINK
        data = replay(sky) + commands("INFO")
        return subprocess.check_output(command, input=data, cwd=tmp_path, timeout=60).decode()

    live_bytes = int(re.search(r"heap_live_bytes,(\d+)", run(448 << 10))[1])
    assert lanes(run(live_bytes + 32 * 1024)) == ["NL", "NL"]


def test_the_linked_firmware_plays_its_formulas_too(sky, tmp_path):
    """As plain loops they would give the same answers, and twenty times the garbage."""
    launch = ["-c", LINK[1] + "; import micropython; print(micropython.mem_total())"]

    def allocated_bytes(heap_bytes, epochs):
        command, data = (
            unix.install(tmp_path / str(heap_bytes), heap_bytes),
            replay(sky, duration_s=epochs),
        )
        done = subprocess.check_output(command + launch, input=data, cwd=tmp_path / str(heap_bytes))
        return int(done.split()[-1])

    linked, plain = (allocated_bytes(k << 10, 2) - allocated_bytes(k << 10, 1) for k in (448, 640))
    assert linked < 1.5 * plain


def test_a_board_without_doubles_forgets_its_formulas_and_can_start_again(tmp_path, monkeypatch):
    """What loads late must do without what is forgotten. On 11 km both load `LongRanges`."""
    data, read_tree = b"", firmware._read_tree
    sky = footprint.scene(tmp_path / "sky", 14, epochs=2, baseline_km=11)
    for setting in "estimator,lambda", "cascade,widelane", "sentences,GGA GSV PLFXS":
        data += replay(sky, settings=[setting.split(",")]) + commands("INFO")
    outputs = []
    for has_doubles in b"bool(1)", b"bool(0)":
        monkeypatch.setattr(
            firmware,
            "_read_tree",
            lambda folder, new=has_doubles: {
                name: source.replace(b"1.0 + 1e-10 != 1.0", new)
                for name, source in read_tree(folder).items()
            },
        )
        command = unix.install(tmp_path, 448 << 10) + LINK
        outputs.append(subprocess.check_output(command, input=data, cwd=tmp_path))
    kept, forgotten = (int(re.findall(rb"heap_live_bytes,(\d+)", each)[-1]) for each in outputs)
    assert forgotten < kept - 10_000
    assert b"$PLFXE" not in outputs[1]
    assert lanes(outputs[1].decode()) == lanes(outputs[0].decode())
    assert lanes(outputs[1].decode())[-2:] == ["NL", "NL"]


def test_an_error_in_the_plain_firmware_names_its_file_line_and_function(tmp_path):
    script = """
from lanefix.faults import describe
from lanefix.solver.estimate import Estimate
try:
    Estimate(4, 1).variance(9)
except IndexError as error:
    print(describe(error))
"""
    said = subprocess.check_output([*unix.install(tmp_path), "-c", script], cwd=tmp_path, text=True)
    line = int(re.fullmatch(r"IndexError.* at solver/estimate.py:(\d+) in variance\n", said)[1])
    source = (firmware.PACKAGE / "solver" / "estimate.py").read_text().splitlines()
    assert "def variance" in source[line - 2]


def test_commands(both, sky):
    asked = commands(
        *("INFO", "GET", "SET,rover_antenna.G.L1,1 2 3", "GET,rover_antenna.G.L1", "SET,nothing,1"),
        *("SET,max_satellites,2", "SET,max_satellites,20", "DATE,2025-01-02", "SAVE", "WHAT"),
    )
    output = both(LINK, asked + replay(sky) + asked)
    assert output.count(",ERROR,") == 8 and lanes(output) == ["NL", "NL"]


def test_ppp(both, data):
    folder = data / "ppp" / "gsi3034_2026-021"
    job = Job(
        [folder / "30340210.26o.gz"],
        nav=[folder / "BRDC00IGS_2026021_GE.rnx.gz"],
        sp3=[folder / "COD0MGXFIN_2026021_05M_ORB.SP3.gz"],
        clk=[folder / "COD0MGXFIN_2026021_30S_CLK.CLK.gz"],
        bias=[folder / "COD0MGXFIN_2026021_01D_OSB.BIA"],
        antex=folder / "antenna.atx.gz",
    )
    assert set(lanes(both(LINK, replay(job, skip_s=600, duration_s=60)))) - {"NONE", "SINGLE"}


def test_the_embedding_example(both, sky):
    files = {
        "main.py": (ROOT / "examples" / "embed.py").read_bytes(),
        "machine.py": FILE_MACHINE.encode(),
        "uart0": b"".join(frames_of(sky, is_rover=True)),
        "uart1": b"".join(frames_of(sky, is_rover=False)),
    }
    assert both(["main.py"], files=files).count("moved") == 2


def frames_of(job, is_rover):
    """Those of the rover, which is station 4095, or all the others."""
    for frame in split_frames(list(byte_stream(job))[1:-1]):
        if (frame.number > 1070 and frame.data[4] & 15 == 15) == is_rover:
            yield frame.data


def test_main_py(both, sky):
    files = {
        "main.py": firmware.main_script().read_bytes(),
        "machine.py": (ROOT / "tests" / "firmware" / "standin" / "machine.py").read_bytes()
        + b"_note = lambda *words: None\n",
        "lanefix.cfg": b"version = 1\nwatchdog_s = 0\nmax_satellites = 20\n",
    }
    asked = commands("SET,elevation_mask_deg,12", "SAVE", "GET") + replay(sky) + commands("EXIT")
    asked += bytes(2048)  # the console takes the end of its input for Ctrl-C
    with open(os.devnull, "r+b") as silence:
        ports = {"PORT": "rp2", "UART0": str(silence.fileno()), "UART1": str(silence.fileno())}
        output = both(
            ["main.py"], asked, files, env=os.environ | ports, pass_fds=[silence.fileno()]
        )
    assert "ERROR" not in output and lanes(output) == ["NL", "NL"]
