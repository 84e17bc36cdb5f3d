"""Rate the integer and ionosphere-free combinations of a set of signals, and find the best cascade.

Coefficients follow the order in which the signals are given. Sigmas are of double differences.

examples:
  lanefix combos L1,L2,L5 --baseline 20
  lanefix combos E1,E5a,E5b,E5 --phase-sigma 0.01 --ionosphere 1 --combination 0,-3,5,-2
  lanefix combos B1C,B1I,B2a,B3I --ionosphere inf --cascade 1,-1,0,0 0,0,-1,1 0,1,-1,0
"""

import argparse
import math
from collections.abc import Sequence
from itertools import combinations as subsets

import numpy as np

from lanefix_host.analysis import cascades, combinations
from lanefix_host.analysis.combinations import Combination, Floats
from lanefix_host.bands import Band, parse_bands
from lanefix_host.errors import LanefixError
from lanefix_host.tables import markdown

_IONOSPHERE_M_PER_KM = 0.002
_COEFFICIENT_LIMIT = 5
_LISTED_PER_LANE = 3
_COLUMNS = (
    "Combination",
    "Lane",
    "Wavelength, m",
    "Ionosphere",
    "Noise",
    "Sigma, cy",
    "Success, %",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("signals", help="two or more bands of one system, such as E1,E5a,E6")
    add("--baseline", type=float, default=10, metavar="KM", help="sets the ionosphere at 2 mm/km")
    add("--ionosphere", type=float, metavar="M", help="its sigma on the first band; inf frees it")
    add("--code-sigma", type=float, default=0.5, metavar="M", help="default: %(default)s")
    add("--phase-sigma", type=float, default=0.005, metavar="M", help="default: %(default)s")
    for flag, text in (
        ("--combination", "rate these in place of the quietest"),
        ("--cascade", "rate this cascade in place of the best"),
    ):
        add(flag, type=coefficients, nargs="+", action="extend", metavar="I,J,..", help=text)


def coefficients(text: str) -> tuple[int, ...]:
    values = tuple(int(word) for word in text.strip("()").split(","))
    if max(map(abs, values)) > 1000:
        raise argparse.ArgumentTypeError(f"{text} has a coefficient over 1000")
    return values


def run(args: argparse.Namespace) -> int:
    bands = parse_bands(args.signals)
    frequencies_hz = np.array([band.frequency_hz for band in bands])
    if len(set(frequencies_hz)) < max(2, len(bands)):
        names = ",".join(band.name for band in bands)
        raise LanefixError(f"signals {names}: give two or more, each on a frequency of its own")
    if args.ionosphere is None:
        args.ionosphere = args.baseline * _IONOSPHERE_M_PER_KM
    if not args.ionosphere >= 0:
        raise LanefixError("--baseline and --ionosphere must be zero or more")
    if not (1e-3 <= args.code_sigma <= 100 and 1e-4 <= args.phase_sigma <= 1):
        raise LanefixError("--code-sigma must be 0.001 to 100 m, and --phase-sigma 0.0001 to 1 m")
    sections = [
        f"{', '.join(band.name for band in bands)}; sigmas: code {args.code_sigma:g} m, "
        f"phase {args.phase_sigma:g} m, ionosphere {args.ionosphere:g} m"
    ]
    if args.combination or math.isfinite(args.ionosphere):
        sections += ["Each alone, with the range known", _alone(frequencies_hz, args)]
    sections += _cascade(frequencies_hz, args)
    sections += ["Ionosphere-free weights, for phases in metres", _ionosphere_free(bands)]
    print("\n\n".join(sections))
    return 0


def _alone(frequencies_hz: Floats, args: argparse.Namespace) -> str:
    sigmas_m = args.phase_sigma, args.ionosphere
    if args.combination:
        chosen = [combinations.combine(frequencies_hz, given) for given in args.combination]
    else:
        chosen = combinations.quietest(
            frequencies_hz, _COEFFICIENT_LIMIT, *sigmas_m, _LISTED_PER_LANE
        )
    return markdown(_COLUMNS, (_row(c, c.sigma_cycles(*sigmas_m)) for c in chosen), labels=2)


def _cascade(frequencies_hz: Floats, args: argparse.Namespace) -> list[str]:
    model = cascades.PairModel(frequencies_hz, args.code_sigma, args.phase_sigma, args.ionosphere)
    cascade = args.cascade or model.best_cascade(_COEFFICIENT_LIMIT)
    steps = model.follow(cascade)
    rows = ([*_row(s.combination, s.sigma_cycles), f"{s.range_sigma_m:.3f}"] for s in steps)
    summary = (
        f"Range from code alone: {model.code_range_sigma_m:.3f} m. "
        f"Every step succeeds: {100 * math.prod(step.success for step in steps):.3f}%."
    )
    if (index := cascades.lattice_index(cascade)) > 1:
        summary += f" Only one set of integers in {index} maps back to whole cycles on each band."
    title = f"{'Given' if args.cascade else 'Best'} cascade, for one satellite pair, geometry-free"
    return [title, markdown((*_COLUMNS, "Range, m"), rows, labels=2), summary]


def _row(combination: Combination, sigma_cycles: float) -> list[str]:
    return [
        ",".join(map(str, combination.coefficients)),
        combination.lane,
        f"{combination.wavelength_m:.3f}",
        f"{combination.ionosphere_factor:.3f}",
        f"{combination.noise_factor:.3f}",
        f"{sigma_cycles:.3f}",
        f"{100 * combinations.rounding_success(sigma_cycles):.3f}",
    ]


def _ionosphere_free(bands: Sequence[Band]) -> str:
    rows = []
    for kind, least, weigh in (
        ("all lanes", 2, combinations.ionosphere_free),
        ("wide lanes", 3, combinations.ionosphere_free_wide_lane),
    ):
        for size in range(least, len(bands) + 1):
            for subset in subsets(bands, size):
                weights = weigh(np.array([band.frequency_hz for band in subset]))
                cells = {band: f"{w:.3f}" for band, w in zip(subset, weights, strict=True)}
                noise = f"{np.linalg.norm(weights):.3f}"
                rows.append([kind, *(cells.get(band, "") for band in bands), noise])
    return markdown(["From", *(band.name for band in bands), "Noise"], rows)
