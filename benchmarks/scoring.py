"""What the accuracy benchmarks share: running the firmware, and scoring what it printed."""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
from tqdm import tqdm

from lanefix_host import gpstime
from lanefix_host.formats.positions import read_track
from lanefix_host.formats.track import Track
from lanefix_host.simulation.baseline import FILES
from lanefix_host.simulation.scenario import flag
from lanefix_host.tables import figure
from lanefix_host.validation.comparison import Comparison, Tolerances

BUILD = Path(__file__).resolve().parents[1] / "build"
_DIFFERENTIAL = (2, 4, 5)  # GGA qualities


def parser_for(description, board):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--board", default=board, help="as for `lanefix replay`")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at a time")
    return parser


def chosen_parts(description, parts):
    """The names of those that the command line asks for, or else of all."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    return chosen


def run_all(work, items, jobs):
    """The result of `work` for each item, by item. The work itself is done in child processes."""
    items = list(items)
    pool = ThreadPoolExecutor(jobs)
    try:
        results = tqdm(pool.map(work, items), total=len(items), disable=None, leave=False)
        return dict(zip(items, results, strict=True))
    finally:
        pool.shutdown(cancel_futures=True)


def lanefix(*words):
    command = [sys.executable, "-m", "lanefix_host", *map(str, words)]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(f"lanefix {' '.join(command[3:])}\n{done.stderr}")


def replay(inputs, output, args, settings=()):
    board = ["--board", args.board] if args.board else []
    chosen = [f"--set={setting}" for setting in (*settings, *args.set)]
    lanefix("replay", *inputs, *board, *chosen, "-o", output)
    return read_track(output)


def simulate(folder, **options):
    """Return the inputs for `replay`, and the truth."""
    lanefix("simulate", "-o", folder, *(f"{flag(name)}={value}" for name, value in options.items()))
    rover, base, navigation, truth, _ = (folder / name for name in FILES)
    return [rover, "--base", base, "--nav", navigation], read_track(truth)


@dataclass
class Score:
    """Shares are of `epochs`, so that an epoch with no output counts against."""

    comparison: Comparison
    epochs: int

    @property
    def solved(self):
        quality = self.comparison.track.points.quality
        return self.comparison.judged & np.isin(quality, _DIFFERENTIAL)

    @property
    def right(self):
        return self.solved & self.comparison.fixed & ~self.comparison.wrong

    @property
    def wrong(self):
        return self.comparison.wrong

    @property
    def total(self):
        return max(self.epochs, self.solved.sum())

    def percent(self, chosen, decimals=1):
        return figure(100 * chosen.sum() / self.total, decimals)

    def rms(self, chosen, decimals, scale=1.0):
        """East / north / up."""
        if not chosen.any():
            return "-"
        rms_m = np.sqrt(np.mean(self.comparison.errors_m[chosen] ** 2, axis=0))
        return " / ".join(figure(axis_m, decimals, scale) for axis_m in rms_m)

    def horizontal_95_m(self):
        rising_m = np.sort(np.hypot(*self.comparison.errors_m[self.solved, :2].T))
        return rising_m[int(0.95 * len(rising_m))] if len(rising_m) else None


def score_case(data, case, track, truth_sigma_m=0.0):
    if "window" in case:
        first_s, last_s = (np.dot([*map(int, t.split(":"))], [3600, 60, 1]) for t in case["window"])
        times_s = np.round(track.utc_ns() % gpstime.DAY_NS / gpstime.SECOND_NS)
        inside = (first_s <= times_s) & (times_s <= last_s)
        track = Track(track.name, compress(track, inside))
    if "reference" in case:
        truth = read_track(data / case["reference"])
        epochs = len(truth)
    else:
        truth, epochs = np.array(case["truth_xyz"]), case["epochs"]
    return Score(Comparison(track, truth, Tolerances(truth_sigma_m=truth_sigma_m)), epochs)
