"""How often host PPP claims a wrong fix, over many cold starts, as Markdown.

python benchmarks/ppp_wrong_fixes.py
python benchmarks/ppp_wrong_fixes.py ccj2 simulated

Each start is run as kinematic and as static, with nothing learnt before. Both searches judge the
same float solution once a minute.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ppp_accuracy import CCJ2, DATA, WRONG_HORIZONTAL_M, WRONG_VERTICAL_M, arguments, truth_of
from ppp_weather import Weathered
from scoring import chosen_parts

from lanefix.solution import NARROW
from lanefix_host import geodesy
from lanefix_host.commands import ppp
from lanefix_host.formats.source import read_chunks
from lanefix_host.geodesy import Array
from lanefix_host.ppp.filter import Filter
from lanefix_host.ppp.fixing import Fixer, form_lanes
from lanefix_host.ppp.measurements import Channels
from lanefix_host.ppp.positioning import Choices, SiteFiles, Station
from lanefix_host.ppp.products import ProductFiles, Products
from lanefix_host.ppp.reduction import Reduced
from lanefix_host.recordings.opening import open_recording, read_ephemerides
from lanefix_host.simulation.scenario import Scenario
from lanefix_host.tables import markdown

SESSION = 90  # epochs of 30 s
OVERLAPPING = 20  # epochs between the starts in a short recording
SEARCHES = "bie", "lambda"
# Wet delay, its turbulence, and the error of the satellites' antenna offsets, in metres.
WEATHERS = (
    (0.15, 0.003, 0.0),
    (0.4, 0.01, 0.0),
    (0.4, 0.02, 0.0),
    (0.15, 0.003, 0.03),
    (0.4, 0.01, 0.03),
    (0.25, 0.006, 0.015),
)
Row = list[object]


@dataclass
class Tally:
    fixes: int = 0
    wrong: int = 0


def reduced(words: Sequence[str]) -> tuple[Channels, list[Reduced], bool]:
    """What `lanefix ppp` gives its filter for these arguments, and whether it may fix."""
    parser = argparse.ArgumentParser()
    ppp.add_arguments(parser)
    args = parser.parse_args([*words, "-o", "unused"])
    recording = open_recording(args.observations, "GE")
    files = ProductFiles(args.sp3, args.clk, args.bias, args.antex)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        products = Products(files, read_ephemerides(args.nav, [recording])[0])
        station = Station(recording, products, Choices(), SiteFiles(args.antenna, args.blq))
    return station.channels, list(station.epochs()), not station.float_because


def fixed_errors_m(
    channels: Channels, epochs: Sequence[Reduced], static: bool, truth_m: Array
) -> Iterator[tuple[str, Array]]:
    """The search and the error of every fix in one session."""
    own_filter, axes = Filter(channels, "ff3", static, True), geodesy.enu_rotation(truth_m)
    fixers = {search: Fixer(search) for search in SEARCHES}
    for index, epoch in enumerate(epochs):
        if (estimate := own_filter.update(epoch)) and index % 2:
            lanes = form_lanes(estimate, epoch.rows, channels, axes)
            for search, fixer in fixers.items():
                if (verdict := fixer.resolve(lanes)).lane == NARROW:
                    yield search, axes @ (estimate.origin_m - truth_m) + verdict.offset_m


def measure(name: str, words: Sequence[str], truth_m: Array, every: int) -> Row:
    channels, epochs, may_fix = reduced(words)
    sessions = [epochs[at : at + SESSION] for at in range(0, len(epochs) - SESSION // 2, every)]
    tallies = {search: Tally() for search in SEARCHES}
    for session in sessions if may_fix else ():
        for static in False, True:
            for search, (east_m, north_m, up_m) in fixed_errors_m(
                channels, session, static, truth_m
            ):
                tallies[search].fixes += 1
                tallies[search].wrong += bool(
                    np.hypot(east_m, north_m) > WRONG_HORIZONTAL_M or abs(up_m) > WRONG_VERTICAL_M
                )
    minutes = 2 * sum(len(session) // 2 for session in sessions)
    counts = [count for tally in tallies.values() for count in (tally.fixes, tally.wrong)]
    return [name, 2 * len(sessions), minutes, *counts]


def stations() -> Iterator[Row]:
    for name in "gsi3034", "kiru", "f9p", "esbc":
        words = arguments(DATA, name, "nav" if name == "esbc" else "")
        words += ["--antenna", "TRM55971.00 NONE"] if name == "f9p" else []
        yield measure(name, words, truth_of(name), SESSION if name == "esbc" else OVERLAPPING)


def ccj2() -> Iterator[Row]:
    """No antenna file at hand is the products' own. The last is made to hide that."""
    words, truth_m = arguments(DATA, "ccj2", "nav antex"), truth_of("ccj2")
    with tempfile.TemporaryDirectory() as folder:
        lines = b"".join(read_chunks(CCJ2 / "igs20_full.atx.gz")).splitlines(True)
        unnamed = Path(folder) / "igs20_unnamed.atx"
        unnamed.write_bytes(b"".join(line for line in lines if b"SINEX CODE" not in line))
        for path in *sorted(CCJ2.glob("*.atx.gz")), unnamed:
            name = f"ccj2, {path.name.partition('.')[0]}"
            yield measure(name, [*words, "--antex", str(path)], truth_m, OVERLAPPING)


def simulated(hours: int = 9) -> Iterator[Row]:
    for seed, (wet_m, turbulence_m, offsets_m) in enumerate(WEATHERS, 1):
        scenario = Scenario(
            seed=seed, epochs=120 * hours, signals="G:L1,L2 E:E1,E5a", latitude_deg=25.0,
            longitude_deg=70.0 * seed % 360, wet_delay_m=wet_m, orbit_error_m=0.0,
            code_sigma_m=0.15, phase_sigma_m=0.001, multipath=0.03, mask_deg=7.0,
        )  # fmt: skip
        user = Weathered(scenario, turbulence_m, offsets_m)
        name = f"simulated {wet_m * 100:g} / {turbulence_m * 100:g} / {offsets_m * 100:g}"
        with tempfile.TemporaryDirectory() as folder:
            yield measure(name, user.write(Path(folder)), user.start_m, SESSION)


PARTS = {part.__name__: part for part in (stations, ccj2, simulated)}


def main() -> None:
    parts = chosen_parts(__doc__, PARTS)
    if parts != ["simulated"] and not (DATA / "ppp").is_dir():
        sys.exit("this needs the GNSS data in ../shared")
    header = ["Station", "Starts", "Minutes", "bie fixes", "Wrong", "lambda fixes", "Wrong"]
    rows = []
    for part in parts:
        for row in PARTS[part]():
            print(*row, file=sys.stderr)
            rows.append(row)
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
