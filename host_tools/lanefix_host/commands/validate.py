"""Compare positions with the truth: fix rate, wrong fixes, errors by lane, and honesty of sigma.

The positions may be an NMEA log, an RTKLIB .pos file or a CSV track. The exit status is 1 if a
limit is not met.

examples:
  lanefix validate out.nmea --truth-xyz -3962108.673 3381309.574 3668678.638
  lanefix validate out.nmea --truth reference.pos --min-fix-rate 99 --max-wrong-fixes 0 --json
  lanefix validate out.nmea --truth-llh 35.33932578 139.52217313 65.712 --report out.html
  lanefix validate out.nmea --csv out.csv --pos out.pos --gpx out.gpx
"""

import argparse
import math
from contextlib import ExitStack
from datetime import date

from lanefix_host import geodesy, gpstime
from lanefix_host.errors import LanefixError
from lanefix_host.formats.gpx import write_gpx
from lanefix_host.formats.output import refuse_overwrite, replace_binary, replace_text
from lanefix_host.formats.pos import write_pos
from lanefix_host.formats.positions import read_track
from lanefix_host.formats.track import Point, Track
from lanefix_host.formats.track_csv import write_csv
from lanefix_host.validation import summary
from lanefix_host.validation.comparison import Comparison, Tolerances
from lanefix_host.validation.figures import Figures, measure
from lanefix_host.validation.limits import LIMITS, WITHOUT_TRUTH, Check, check

EXIT_LIMIT_MISSED = 1
_OUTPUTS = {
    "report": ("FILE.html", "write one self-contained page"),
    "plot": ("FILE.png", "draw the errors"),
    "csv": ("FILE.csv", "export every epoch with its error and status"),
    "pos": ("FILE.pos", "export for RTKLIB"),
    "gpx": ("FILE.gpx", "export for maps"),
}
_TOLERANCES = {
    "--wrong-horizontal": (Tolerances.wrong_horizontal_m, "a fix farther off than this is wrong"),
    "--wrong-vertical": (Tolerances.wrong_vertical_m, "the same in height"),
    "--truth-sigma": (Tolerances.truth_sigma_m, "the truth's own error, which widens each ellipse"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("positions", metavar="OUT.nmea", help="the positions to judge")
    parser.add_argument("--date", type=day, metavar="YYYY-MM-DD", help="UTC, for a log with none")
    group = parser.add_argument_group("truth")
    truth = group.add_mutually_exclusive_group()
    truth.add_argument("--truth-xyz", nargs=3, type=float, metavar=("X", "Y", "Z"), help="metres")
    truth.add_argument(
        "--truth-llh",
        nargs=3,
        type=float,
        metavar=("LAT", "LON", "H"),
        help="degrees, and metres above the ellipsoid",
    )
    truth.add_argument("--truth", metavar="FILE", help="a track: NMEA, RTKLIB .pos or CSV")
    for flag, (default, text) in _TOLERANCES.items():
        text += " (default: %(default)g)"
        group.add_argument(flag, type=amount, default=default, metavar="M", help=text)
    group = parser.add_argument_group("limits")
    for name, (label, unit, _) in LIMITS.items():
        kind = percentage if unit == "PCT" else amount
        group.add_argument(
            f"--{name}", dest=name, type=kind, metavar=unit, help=label.replace("%", "%%")
        )
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print the figures as JSON")
    for name, (metavar, text) in _OUTPUTS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=text)


def day(text: str) -> int:
    return gpstime.from_calendar(*date.fromisoformat(text).timetuple()[:3])


def amount(text: str, most: float = 1e12) -> float:
    if not 0 <= float(text) <= most:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and {most:g}")
    return float(text)


def percentage(text: str) -> float:
    return amount(text.removesuffix("%"), 100)


def run(args: argparse.Namespace) -> int:
    refuse_overwrite([getattr(args, name) for name in _OUTPUTS], [args.positions, args.truth])
    limits = {name: getattr(args, name) for name in LIMITS if getattr(args, name) is not None}
    truth = _truth(args)
    if truth is None and (needy := [name for name in limits if name not in WITHOUT_TRUTH]):
        raise LanefixError(f"--{needy[0]} needs --truth-xyz, --truth-llh or --truth")
    track = read_track(args.positions)
    if args.date is not None and not track.dated:
        track.set_date(args.date)
    tolerances = Tolerances(args.wrong_horizontal, args.wrong_vertical, args.truth_sigma)
    comparison = Comparison(track, truth, tolerances)
    figures = measure(comparison)
    checks = check(figures, limits)
    _write_files(args, comparison, figures, checks)
    if args.json:
        print(summary.as_json(figures, checks))
    else:
        print(summary.as_text(comparison, figures, checks))
    return 0 if all(check.passed for check in checks) else EXIT_LIMIT_MISSED


def _truth(args: argparse.Namespace) -> geodesy.Array | Track | None:
    if args.truth is not None:
        return read_track(args.truth)
    point = Point(0)
    try:
        if args.truth_xyz:
            point.place_ecef(*args.truth_xyz)
        elif args.truth_llh:
            point.place(*args.truth_llh)
    except ValueError as error:
        raise LanefixError(f"the truth {error}") from error
    if math.isnan(point.height_m):
        return None
    return geodesy.to_ecef(point.latitude_rad, point.longitude_rad, point.height_m)


def _write_files(
    args: argparse.Namespace, comparison: Comparison, figures: Figures, checks: list[Check]
) -> None:
    """No file is replaced until all are written."""
    with ExitStack() as files:
        if args.csv:
            file = files.enter_context(replace_text(args.csv))
            write_csv(file, comparison.track, comparison.errors_m)
        if args.pos:
            write_pos(files.enter_context(replace_text(args.pos)), comparison.track)
        if args.gpx:
            write_gpx(files.enter_context(replace_text(args.gpx)), comparison.track)
        # matplotlib takes most of a second to load, so only a picture pays for it.
        if args.plot:
            from lanefix_host.validation.plots import Plots

            image = Plots(comparison).overview_png(summary.headline(figures))
            files.enter_context(replace_binary(args.plot)).write(image)
        if args.report:
            from lanefix_host.validation.report import as_html

            page = as_html(comparison, figures, checks)
            files.enter_context(replace_text(args.report)).write(page)
