"""Real and simulated skies, whole or cut down, replayed many times over with changed constants."""

import datetime
import functools
import json
import math
import shutil
import subprocess
import tempfile
import warnings
from dataclasses import replace
from itertools import islice
from multiprocessing.util import Finalize
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skies_board
from scoring import score_case

from lanefix.protocols.nmea import sentence
from lanefix_host.boards import unix
from lanefix_host.errors import LanefixError
from lanefix_host.formats.positions import read_track
from lanefix_host.replay.job import Job
from lanefix_host.replay.sources import Sources
from lanefix_host.replay.stream import Stream, byte_stream

_HEAP_BYTES = 2 << 20
CUTS = {
    "whole": (),
    "GPS": ("systems=G",),
    "Galileo": ("systems=E",),
    "BeiDou": ("systems=C",),
    skies_board.ONE_BAND: (),
    "mask 30": ("elevation_mask_deg=30",),
}
# Cases that share a receiver or a day are one site, and are left out of a fit together.
_SAME_SITE = {"fujisawa-moving": "fujisawa", "nl-35": "nl", "nl-101": "nl"}


class Recording(NamedTuple):
    """The bytes of a replay, and an entry like those of cases.json that says what is true."""

    data: bytes
    case: dict
    folder: Path


def read_cases(folder):
    return json.loads((folder / "cases.json").read_text())


def site_of(name):
    return _SAME_SITE.get(name, name)


def job_of(folder, case):
    return Job(
        rover=[folder / case["rover"]],
        base=[folder / case["base"]],
        nav=[folder / path for path in case["nav"]],
        base_xyz=case["base_xyz"],
        antex=folder / case["antex"] if "antex" in case else None,
        date=datetime.date.fromisoformat(case["date"]) if "date" in case else None,
    )


def record(folder, name, epochs=None):
    """A real case, thinned to about so many epochs."""
    case = read_cases(folder)[name]
    job = job_of(folder, case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if epochs:
            first, second = islice(
                (s.time_ns for s in Stream(Sources(job)).steps() if s.is_epoch), 2
            )
            step_s = max(round((second - first) * 1e-9), 1)
            job = replace(job, every_s=math.ceil(case["epochs"] / epochs) * step_s)
        return Recording(b"".join(byte_stream(job)), case, folder)


def record_simulated(folder, inputs):
    """What `scoring.simulate` left in a folder."""
    rover, _, base, _, navigation = inputs
    data = b"".join(byte_stream(Job([rover], [base], [navigation])))
    return Recording(data, {"reference": "truth.csv"}, folder)


def cuts_of(recording):
    """Those that change the sky, and leave it enough satellites for a search."""
    counts = {}
    for cut in CUTS:
        try:
            track = solve(recording, cut, ["stop_lane=float"])
        except LanefixError:  # there is not one epoch
            continue
        count = np.nan_to_num(track.points.ambiguities).mean()
        if count >= 4 and count not in counts.values():
            counts[cut] = count
    return list(counts)


def risks(recording, cut="whole", settings=(), constants=None):
    """Return rows of the stated risk and of whether it came true, by epoch.

    The laxest limit has the firmware print its best fix. An epoch without one has a risk of 1.
    """
    track = solve(recording, cut, ("failure_probability=0.5", *settings), constants)
    comparison = score_case(recording.folder, recording.case, track).comparison
    stated = np.where(comparison.fixed, 1 - comparison.track.points.confidence, 1.0)
    return np.array([stated, comparison.wrong | ~comparison.fixed])[:, comparison.judged]


def solve(recording, cut="whole", settings=(), constants=None):
    """Return the track."""
    first, rest = recording.data.split(b"\n", 1)
    chosen = [sentence("PLFXC,SET," + each.replace("=", ",")) for each in (*CUTS[cut], *settings)]
    changes = [f"{name}={value}" for name, value in (constants or {}).items()]
    folder, command = _board()
    (folder / "input").write_bytes(b"".join([first, b"\n", *chosen, rest]))
    subprocess.run([*command, cut, *changes], cwd=folder, check=True)
    return read_track(folder / "out.nmea")


@functools.cache
def _board():
    """Each process has a folder of its own, which goes when it ends."""
    folder = Path(tempfile.mkdtemp(prefix="lanefix-skies-"))
    Finalize(None, shutil.rmtree, (folder,), exitpriority=0)  # a pool's workers skip `atexit`
    command = unix.install(folder, _HEAP_BYTES)
    return folder, [*command, shutil.copy(skies_board.__file__, folder)]
