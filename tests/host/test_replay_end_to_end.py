"""Real data through the command line, a serial link and the firmware, on slices of the cases."""

import gzip
import json
import os
import time

import numpy as np
import pytest
from pynmeagps import NMEAReader

from lanefix_host.cli import main
from lanefix_host.formats.positions import read_track
from lanefix_host.geodesy import to_enu
from lanefix_host.replay import summary

# Flags that spread a few epochs over the start of each case.
SLICES = {
    "fujisawa": "--every 4 --duration 60",
    "nagoya": "--every 5 --duration 20",
    "toulouse": "--every 5 --duration 20",
    "stromlo": "--every 5 --duration 20",
    "geonet": "--every 300",
}
FUJISAWA = f"{SLICES['fujisawa']} --board unix"


@pytest.fixture(scope="module")
def replay(data, cases, tmp_path_factory):
    """Replay a case, once for each set of flags. Return the output's path."""
    outputs = {}

    def run(name, flags):
        if (name, flags) not in outputs:
            case, output = cases[name], tmp_path_factory.mktemp(name) / "out.nmea"
            words = [data / case["rover"], "--base", data / case["base"], "-o", output]
            words += [word for path in case["nav"] for word in ("--nav", data / path)]
            words += ["--base-xyz", *case["base_xyz"], "--stats", output.with_suffix(".json")]
            assert main(["replay", *map(str, words), *flags.split()]) == 0
            outputs[name, flags] = output
        return outputs[name, flags]

    return run


def gga(output):
    return [line for line in output.read_text().splitlines() if "GGA" in line]


def stats(output):
    return json.loads(output.with_suffix(".json").read_text())


def errors_of_fixes_m(output, truth_m):
    """East, north and up errors, having checked that every epoch is rightly fixed."""
    assert {line.split(",")[6] for line in gga(output)} == {"4"}
    errors_m = to_enu(read_track(output).positions_m(), truth_m)
    assert np.hypot(errors_m[:, 0], errors_m[:, 1]).max() < 0.1
    assert abs(errors_m[:, 2]).max() < 0.2
    return errors_m


@pytest.mark.parametrize("name", SLICES)
def test_open_sky_fixes_in_both_precisions(replay, cases, name):
    case = cases[name]
    double, single = (replay(name, f"{SLICES[name]} --board {b}") for b in ("unix", "float32"))
    assert stats(double)["firmware"]["python"].startswith("micropython")
    assert stats(single)["firmware"]["float_bits"] == "32"
    double_m, single_m = (errors_of_fixes_m(o, case["truth_xyz"]) for o in (double, single))
    assert len(double_m) >= 4
    rms_m = np.sqrt(((single_m - double_m) ** 2).sum(axis=1).mean())
    assert rms_m <= 0.003 + 0.0003 * case["baseline_km"]


def test_fujisawa_is_accurate_to_millimetres(replay, cases):
    errors_m = errors_of_fixes_m(replay("fujisawa", FUJISAWA), cases["fujisawa"]["truth_xyz"])
    assert len(errors_m) == 15
    assert all(np.sqrt((errors_m**2).mean(axis=0)) <= (0.005, 0.005, 0.015))


def test_the_output_is_nmea_that_pynmeagps_reads(replay):
    with replay("fujisawa", FUJISAWA).open("rb") as stream:
        lines = [line for line in stream if not line.startswith(b"$PLFXS")]
    messages = [NMEAReader.parse(line, validate=1) for line in lines]
    assert [message.msgID for message in messages] == ["GGA", "RMC", "GST"] * 15
    assert (str(messages[1].date), str(messages[1].time)) == ("2021-03-19", "11:59:42")
    assert (messages[0].lat, messages[0].lon) == pytest.approx((35.339326, 139.522173), abs=1e-6)


def test_cpython_agrees_with_micropython(replay, cases):
    """To a millimetre, for the kernels of `unix` have 32 bits."""
    outputs = (replay("geonet", f"{SLICES['geonet']} --board {b}") for b in ("cpython", "unix"))
    one_m, other_m = (errors_of_fixes_m(o, cases["geonet"]["truth_xyz"]) for o in outputs)
    assert one_m == pytest.approx(other_m, abs=0.001)


@pytest.mark.parametrize("board", ["unix", "float32"])
def test_32_bits_fix_a_long_baseline_as_doubles_do(replay, board):
    """In plain 32-bit floats, a tenth as many of these epochs fix."""
    outputs = (
        replay("nl-101", f"--skip 3600 --duration 3600 --board {b}") for b in ("cpython", board)
    )
    in_doubles, in_pairs = (stats(output)["lanes"]["NL"] for output in outputs)
    assert in_pairs > 0.8 * in_doubles > 40


@pytest.mark.parametrize("board, advice", [("unix", "unix, this one"), ("cpython", "--board unix")])
def test_a_long_replay_names_the_fastest_board(replay, monkeypatch, capsys, board, advice):
    monkeypatch.setattr(summary, "_LONG_EPOCHS", 3)
    replay("fujisawa", f"--duration 2 --board {board}")
    assert "fastest" not in capsys.readouterr().out
    replay("fujisawa", f"--duration 3 --board {board}")
    assert f"fastest board:  {advice}" in capsys.readouterr().out


def test_an_epoch_leaves_little_garbage(replay):
    """On `unix`, whose objects are twice the size of a board's."""
    assert 0 < stats(replay("fujisawa", FUJISAWA))["garbage_bytes_per_epoch"] < 64 * 1024


@pytest.mark.parametrize("name, step_s", [("fujisawa", 1), ("nl-35", 1800), ("rosalia", 5)])
def test_without_learning_an_epoch_stands_alone(replay, name, step_s):
    common = f"--set learn=false --every {step_s}"
    whole = gga(replay(name, f"{common} --duration {4 * step_s}"))
    assert gga(replay(name, f"{common} --skip {3 * step_s} --duration {step_s}")) == whole[3:]


@pytest.mark.parametrize("name", ["stromlo-raw", "umea-raw"])
def test_raw_logs_fix_from_the_start(replay, name):
    assert stats(replay(name, "--duration 4"))["lanes"].get("NL", 0) >= 3


@pytest.mark.skipif("LANEFIX_IMAGE" not in os.environ, reason="LANEFIX_IMAGE names no QEMU image")
@pytest.mark.parametrize("flag, kernels", [("", "thumb"), ("--portable-kernels", "softfloat")])
def test_a_cortex_m_fixes_and_counts_instructions(replay, cases, flag, kernels):
    output = replay("fujisawa", f"--duration 3 --board qemu:{os.environ['LANEFIX_IMAGE']} {flag}")
    assert len(errors_of_fixes_m(output, cases["fujisawa"]["truth_xyz"])) == 3
    figures = stats(output)
    assert figures["firmware"]["kernels"] == kernels
    stages = sum(stage["instructions_per_epoch"] for stage in figures["stages"].values())
    assert 1e6 < figures["instructions_per_epoch"] == pytest.approx(stages, abs=20)


def test_split_files_the_header_position_and_the_summary(data, cases, tmp_path, capsys):
    """Two files for the rover, out of order, and no --base-xyz."""
    case = cases["nagoya"]
    with gzip.open(data / case["rover"], "rt") as stream:
        header, *epochs = stream.read(100_000).split("\n>")
    for name, part in ("b", epochs[:2]), ("a", epochs[2:4]):
        (tmp_path / name).write_text("\n>".join([header, *part]) + "\n")
    words = [tmp_path / "a", tmp_path / "b", "--base", data / case["base"]]
    words += ["--nav", data / case["nav"][0], "-o", tmp_path / "out.nmea"]
    assert main(["replay", *map(str, words)]) == 0
    printed = capsys.readouterr()
    assert "no --base-xyz: using the header" in printed.err
    assert "4 sent, 4 answered" in printed.out
    assert (printed.out + printed.err).count("GLONASS") == 1
    assert len(gga(tmp_path / "out.nmea")) == 4


def test_realtime_is_held_to_the_clock_and_the_baud_rate(replay):
    """The second epoch starts after 1 s, and its 1,700 bytes take 0.44 s. More is no fault."""
    started_s = time.monotonic()
    assert len(gga(replay("fujisawa", "--duration 2 --realtime --baud 38400"))) == 2
    assert time.monotonic() - started_s > 1.4


def test_a_cold_epoch_of_six_satellites_over_101_km_gives_no_wrong_fix(replay, cases):
    """Under the likeliest ionosphere alone, wrong integers fit these epochs beyond doubt."""
    flags = "--duration 3000 --set learn=false --set elevation_mask_deg=30 --board unix"
    track = read_track(replay("nl-101", flags))
    errors_m = to_enu(track.positions_m(), cases["nl-101"]["truth_xyz"])
    is_near = (np.hypot(*errors_m[:, :2].T) < 0.1) & (abs(errors_m[:, 2]) < 0.2)
    assert len(track) == 100 and is_near[track.points.quality == 4].all()
