"""The PPP figures of docs/ppp.md and docs/papers.md, as Markdown. The last part is simulated.

python benchmarks/ppp_accuracy.py
python benchmarks/ppp_accuracy.py static board
"""

import contextlib
import functools
import io
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ppp_network import Network
from scoring import chosen_parts

from lanefix_host import cli, geodesy
from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.formats.antex import Antex
from lanefix_host.formats.biases import read_biases
from lanefix_host.formats.positions import read_track
from lanefix_host.formats.rinex_clock import read_clocks
from lanefix_host.formats.systems import frequency_hz
from lanefix_host.geodesy import Array
from lanefix_host.ppp.bias_book import CLOCK_CODES, BiasBook
from lanefix_host.ppp.report import settling_s
from lanefix_host.simulation.scenario import Scenario
from lanefix_host.tables import markdown

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CCJ2 = DATA.parent / "faults" / "ppp-wrong-fixes"
WRONG_HORIZONTAL_M, WRONG_VERTICAL_M = 0.10, 0.20
# By station and flag, the pattern of the files in its folder ("" for the observations).
FILES = {
    "gsi3034": {"": "*o.gz", "sp3": "*SP3*", "clk": "*CLK*", "bias": "*BIA", "nav": "BRDC*"},
    "kiru": {"": "*_MO*", "sp3": "*SP3*", "bias": "*BIA*", "nav": "*_MN*", "blq": "../*/OLOAD*"},
    "nist": {"": "*_MO*", "sp3": "*SP3*", "clk": "*CLK*", "blq": "../*/OLOAD*"},
    "esbc": {"": "*_MO*", "sp3": "GRG*SP3*", "clk": "*CLK*", "bias": "*DCB", "nav": "*_MN*"},
    "f9p": {"": "*.obs*", "sp3": "*SP3*", "clk": "*CLK*", "bias": "*BIA*", "nav": "BRDM*"},
    "ccj2": {"": "*o.gz", "sp3": "*SP3*", "clk": "*CLK*", "bias": "*BIA*", "nav": "*.nav"},
    "rt_aira": {"": "*obs*", "ssr": "*rtcm3", "nav": "*nav*"},
}
TRUTHS_M = {
    "gsi3034": (-3959400.6250, 3385704.4955, 3667523.1316),
    "kiru": (2251420.482, 862817.441, 5885476.920),
    "nist": (-1288398.575, -4721696.932, 4078625.340),
    "f9p": geodesy.to_ecef(*np.radians([35.666334193, 139.792201653]), 59.8539).tolist(),
    "ccj2": (-4490605.1654, 3483895.1133, 2884928.3517),
    "rt_aira": (-3530186.0884, 4118797.1427, 3344036.5985),
}
ANTENNA_HEIGHTS_M = {"esbc": 0.216, "kiru": 0.062}
# Real calibrations that have Galileo's frequencies, for the simulated network.
ANTENNAS = {
    "TRM159900.00    SCIT": "ppp/gsi3034_2026-021/antenna.atx.gz",
    "SEPCHOKE_B3E6   SPKE": "ppp/kiru_2024-090/antenna.atx.gz",
    "TRM59800.00     SCIS": "ppp/rt_aira_ssr_2026-142/igs20_aira.atx.gz",
}


class Run(NamedTuple):
    elapsed_s: Array
    positions_m: Array
    fixed: np.ndarray

    def errors_m(self, truth_m: object) -> Array:
        return geodesy.to_enu(self.positions_m, np.array(truth_m))

    def fixes(self, truth_m: object) -> tuple[str, int]:
        """The share of epochs fixed, and how many of them wrongly."""
        east_m, north_m, up_m = self.errors_m(truth_m)[self.fixed].T
        wrong = (np.hypot(east_m, north_m) > WRONG_HORIZONTAL_M) | (abs(up_m) > WRONG_VERTICAL_M)
        return f"{self.fixed.mean():.1%}", int(wrong.sum())


def arguments(data: Path, station: str, without: str = "") -> list[str]:
    """A station's observations and products, as `ppp`, `replay` and `biases` take them."""
    folder = CCJ2 if station == "ccj2" else next((data / "ppp").glob(f"{station}*"))
    words, antex = [], "igs20*" if station == "ccj2" else "*atx*"
    for flag, pattern in (FILES[station] | {"antex": antex}).items():
        for path in sorted(folder.glob(pattern)) if flag not in without.split() else ():
            words += [f"--{flag}", str(path)] if flag else [str(path)]
    return words


def lanefix(*words: object) -> str:
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        if cli.main([str(word) for word in words]):
            raise RuntimeError(printed.getvalue())
    return printed.getvalue()


def positions(*words: object) -> Run:
    """Run a command that writes NMEA, and read the epochs that have a position."""
    with tempfile.TemporaryDirectory() as folder:
        lanefix(*words, "-o", f"{folder}/out.nmea")
        track = read_track(f"{folder}/out.nmea")
    placed, times_ns = np.isfinite(track.positions_m()[:, 0]), track.points.time_ns
    fixed = track.points.quality == 4
    return Run((times_ns - times_ns[0])[placed] * 1e-9, track.positions_m()[placed], fixed[placed])


@functools.cache
def static_run(station: str, *words: str) -> Run:
    return positions("ppp", *arguments(DATA, station), "--mode", "static", *words)


def truth_of(station: str) -> Array:
    """ESBC has no independent truth, so its static solution of the day stands in."""
    return np.array(TRUTHS_M.get(station) or static_run(station).positions_m[-1])


def _figures(values: Array, scale: float = 1.0, decimals: int = 2) -> list[str]:
    return [f"{value * scale:.{decimals}f}" for value in values]


def static() -> str:
    rows = []
    ionex = "--ionex", str(next(DATA.glob("ppp/kiru*/*INX*")))
    for station, words in ("gsi3034", ()), ("kiru", ()), ("kiru", ionex), ("nist", ()):
        run, truth_m = static_run(station, *words), truth_of(station)
        east_m, north_m, up_m = run.errors_m(truth_m)[-1]
        errors = _figures(np.array([np.hypot(east_m, north_m), up_m]), 100, 1)
        rows.append([station, "ff4" if words else "ff3", *errors, *run.fixes(truth_m)])
    header = ["Station", "Model", "Horizontal, cm", "Up, cm", "Fixed", "Wrong fixes"]
    return markdown(header, rows, 2)


def models() -> str:
    rows = []
    for systems in "E", "GE":
        uncombined = static_run("nist", *(("--systems", "E") if systems == "E" else ()))
        for model in ("df", "tf", "ff1", "ff2") if systems == "E" else ("ff1", "ff2"):
            run = static_run("nist", "--systems", systems, "--model", model)
            apart_m = np.linalg.norm(run.positions_m - uncombined.positions_m, axis=1)
            figures = [apart_m[run.elapsed_s >= hours * 3600].max() for hours in (1, 2)]
            rows.append([systems, model, *_figures(np.array([*figures, apart_m[-1]]), 1000, 1)])
    header = ["Systems", "Model", "Most after 1 h, mm", "After 2 h, mm", "At the end, mm"]
    return markdown(header, rows, 2)


def kinematic() -> str:
    rows, truth_m, session_s = [], truth_of("esbc"), 10_800
    for model, fix in ("ff3", "bie"), ("ff3", "lambda"), ("df", "bie"), ("ff3", "none"):
        words = "--model", model, "--fix", fix, "--restart", session_s
        run = positions("ppp", *arguments(DATA, "esbc", "nav"), *words)
        errors_m, (session, since_s) = run.errors_m(truth_m), np.divmod(run.elapsed_s, session_s)
        within = np.hypot(errors_m[:, 0], errors_m[:, 1]) < 0.05
        settled_s = [settling_s(since_s[session == s], within[session == s]) for s in set(session)]
        minutes = np.nan_to_num(settled_s, nan=session_s) / 60
        late_m = np.percentile(np.abs(errors_m[since_s >= 1800]), 68, axis=0)[[1, 0, 2]]
        times = _figures(np.array([minutes.mean(), minutes.max()]), decimals=1)
        rows.append([model, fix, *times, *_figures(late_m, 100), *run.fixes(truth_m)])
    header = ["Model", "Fix", "Mean, min", "Longest", "North, cm", "East", "Up", "Fixed", "Wrong"]
    return markdown(header, rows, 2)


def _replayed(station: str, stop_lane: str) -> list[object]:
    """Epochs, the 68th percentiles north, east and up, and the shares inside the 95% bounds."""
    antenna_m = geodesy.from_enu([0, 0, ANTENNA_HEIGHTS_M.get(station, 0)], truth_of(station))
    with tempfile.TemporaryDirectory() as folder:
        out, words = f"{folder}/out.nmea", arguments(DATA, station, "blq")
        lanefix("replay", *words, "--set", f"stop_lane={stop_lane}", "-o", out)
        errors_m = geodesy.to_enu(read_track(out).positions_m(), antenna_m)
        report = json.loads(lanefix("validate", out, "--truth-xyz", *antenna_m, "--json"))
    sizes_m = np.nanpercentile(np.abs(errors_m), 68, axis=0)[[1, 0, 2]]
    inside = (report["all"]["sigma"][f"inside_95_{bound}_pct"] for bound in ("ellipse", "vertical"))
    return [len(errors_m), *_figures(sizes_m), *(f"{share:.0f}%" for share in inside)]


def board() -> str:
    rows = [[station, "wl", *_replayed(station, "wl")] for station in FILES if station != "nist"]
    rows += [[station, "float", *_replayed(station, "float")] for station in ("gsi3034", "kiru")]
    header = ["Station", "stop_lane", "Epochs", "North, m", "East", "Up", "In ellipse", "In height"]
    return markdown(header, rows, 2)


def wide_lane_differences(bias_file: Path, clock_file: Path) -> dict[str, Array]:
    """By system, estimated less published wide-lane biases, in cycles about their mean."""
    book, apart = BiasBook(read_biases(bias_file), []), {"G": [], "E": []}
    for lane in read_clocks(clock_file).wide_lanes:
        system = lane.satellite[0]
        found = (book.at(lane.satellite, edge_ns) for edge_ns in book.edges_ns(lane.satellite))
        if biases := next((biases for biases in found if biases.phases_m), None):
            hz = np.array([frequency_hz(system, code) for code in CLOCK_CODES[system]])
            phases_m = [biases.phases_m[code[0]] for code in CLOCK_CODES[system]]
            codes_m = [biases.code(system, code).value_m for code in CLOCK_CODES[system]]
            cycles = hz * [1, -1] @ phases_m - (hz[0] - hz[1]) * (hz @ codes_m) / hz.sum()
            apart[system].append(np.exp(2j * np.pi * (cycles / LIGHT_M_PER_S + lane.cycles)))
    return {
        system: np.angle(np.divide(own, sum(own))) / (2 * np.pi) for system, own in apart.items()
    }


def biases() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "at.txt").write_text("ESBC {} {} {}\n".format(*truth_of("esbc")))
        words = arguments(DATA, "esbc", "nav")
        lanefix("biases", *words, "--positions", folder / "at.txt", "-o", folder / "esbc")
        apart = wide_lane_differences(folder / "esbc.bia", next(DATA.glob("ppp/esbc*/*CLK*")))
    rows = [
        [system, len(own), *_figures(np.array([own.std(), abs(own).max()]), decimals=3)]
        for system, own in apart.items()
    ]
    return markdown(["System", "Satellites", "RMS, cycles", "Largest"], rows)


def serve(network: Network, folder: Path, antex: str, signals: str) -> list[object]:
    """Make the network's products, and return the flags by which a user takes them."""
    common = ["--sp3", folder / "orbits.sp3", "--antex", folder / antex]
    stations = [folder / f"{station.name}.obs" for station in network.stations]
    words = "--positions", folder / "positions.txt", "--signals", *signals.split()
    lanefix("biases", *stations, *common, *words, "-o", folder / "net")
    return [*common, "--clk", folder / "net.clk", "--bias", folder / "net.bia"]


def _hourly_minutes(run: Run, truth_m: Array) -> Iterator[float]:
    """Xin's rule: within 5 cm horizontally and 10 cm in height for 20 minutes on end."""
    east_m, north_m, up_m = run.errors_m(truth_m).T
    within = (np.hypot(east_m, north_m) < 0.05) & (abs(up_m) < 0.1)
    for hour in np.unique(run.elapsed_s // 3600):
        own = np.flatnonzero(run.elapsed_s // 3600 == hour)
        starts = (at for at in own if within[at : min(at + 40, own[-1] + 1)].all())
        yield next((run.elapsed_s[at] % 3600 / 60 for at in starts), 60.0)


def third_signals() -> str:
    scenario = Scenario(
        epochs=960, signals="E", latitude_deg=-26.0, longitude_deg=134.0, orbit_error_m=0.0,
        code_sigma_m=0.15, phase_sigma_m=0.001, multipath=0.03, mask_deg=7.0,
    )  # fmt: skip
    antennas = [Antex(DATA / path).receiver(name) for name, path in ANTENNAS.items()]
    network = Network(scenario, antennas, stations=8, users=3, km=1000.0)
    table: dict[str, list[object]] = {}
    with tempfile.TemporaryDirectory() as name:
        network.write(folder := Path(name))
        network.write_antex(folder / "gps.atx", "G")
        for antex in "antennas.atx", "gps.atx":
            for served, uses in ("E", ("E5a", "E5a,E5b", "E5a,E6")), ("E1,E5,E6", ("E5,E6",)):
                products = serve(network, folder, antex, served)
                for signals in (f"E1,{use}" for use in uses):
                    minutes, wrong = [], 0
                    for user in network.users:
                        words = folder / f"{user.name}.obs", "--signals", signals, "--restart", 3600
                        run = positions("ppp", *words, *products)
                        minutes += _hourly_minutes(run, user.start_m)
                        wrong += run.fixes(user.start_m)[1]
                    table.setdefault(signals, []).extend([f"{np.mean(minutes):.1f}", wrong])
    header = ["Signals", "Galileo values, min", "Wrong fixes", "GPS values, min", "Wrong fixes"]
    return markdown(header, [[signals, *row] for signals, row in table.items()])


PARTS = {part.__name__: part for part in (static, models, kinematic, board, biases, third_signals)}


def main() -> None:
    parts = chosen_parts(__doc__, PARTS)
    if not (DATA / "ppp").is_dir():
        sys.exit("this needs the GNSS data in ../shared/data")
    for part in parts:
        print(f"### {part}\n", PARTS[part](), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
