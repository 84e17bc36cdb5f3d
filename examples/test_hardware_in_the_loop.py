"""A pattern for testing your own board: replay a known scene into it, with and without faults.

    pytest examples                               # on MicroPython on this computer
    LANEFIX_BOARD=/dev/ttyACM0 pytest examples    # on a board that runs lanefix

It uses only the command line. Put your own recordings and truth in `scene`, and add `--realtime`
to have the data arrive at the pace of a real receiver.
"""

import json
import os
import subprocess
import sys

import pytest

BOARD = ["--board", os.environ["LANEFIX_BOARD"]] if "LANEFIX_BOARD" in os.environ else []


def lanefix(*arguments):
    command = [sys.executable, "-m", "lanefix_host", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Twelve seconds of a simulated rover, 2 km from its base."""
    folder = tmp_path_factory.mktemp("scene")
    sky = ["--epochs", 12, "--interval-s", 1, "--channels", 14]
    lanefix("simulate", *sky, "--baseline-km", 2, "-o", folder)
    return folder


def replay(scene, *flags, min_fix_rate):
    """Replay the scene and hold the output to the truth. Return the board's statistics."""
    output, stats = scene / "out.nmea", scene / "stats.json"
    files = [scene / "rover.obs", "--base", scene / "base.obs", "--nav", scene / "broadcast.nav"]
    lanefix("replay", *files, *BOARD, *flags, "--stats", stats, "-o", output)
    limits = ["--min-fix-rate", min_fix_rate, "--max-wrong-fixes", 0]
    lanefix("validate", output, "--truth", scene / "truth.csv", *limits)
    return json.loads(stats.read_text())


def test_a_clean_link_fixes_every_epoch(scene):
    assert replay(scene, min_fix_rate=100)["epochs"] == 12


def test_a_noisy_link_gives_no_wrong_fix(scene):
    stats = replay(scene, "--faults", "corrupt=2e-4,drop=1e-4,seed=1", min_fix_rate=50)
    assert stats["counters"]["rover_frames_damaged"] > 0


def test_fixes_stop_during_a_base_outage_and_return_after_it(scene):
    flags = ["--faults", "outage=3:6", "--set", "max_base_age_s=2"]
    assert replay(scene, *flags, min_fix_rate=60)["lanes"]["NL"] == 8
