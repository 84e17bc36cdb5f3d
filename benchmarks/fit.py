"""Fit the solver's constants, and show what each site gets from a fit that left it out.

  python benchmarks/fit.py            # one step of the fit, and the table
  python benchmarks/fit.py --write    # and put the new values in solver/constants.py

The loss of an epoch is sqrt(risk), plus a weight / sqrt(risk) if its best fix is wrong. The weight
is such that neither more caution nor less would gain. So the fit tells right from wrong more
sharply, and leaves the level of caution to the far larger sample of failure_rate.py. A step is
Gauss-Newton in the logarithms of the constants, held back by a penalty on its length.
"""

import argparse
import os
import re
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import failure_rate
import numpy as np
import skies
from scoring import BUILD, simulate

from lanefix.solver import constants
from lanefix_host.tables import markdown

TABLE = Path(constants.__file__)
NAMES = re.findall(r"(?m)^([A-Z]\w+) =", TABLE.read_text().partition("# Set by hand")[0])
CAUTIONS = [1 + NAMES.index(name) for name in ("CAUTION", "COLD_CAUTION")]  # their rows of terms
MODES = ("learn=false", "learn=true")
PROBE = 0.15  # of a constant's logarithm
STIFFNESS = 1.0
LEAST_RISK = 0.002  # searches stop once the risk is clearly low, so less tells nothing
CLEAR_RISK = 0.005
# What no real case shows, with its weight against a real site's.
SIMULATED = [
    ("gps", "noisy", 1),
    ("dual", "storm", 10),
    ("gps", "virtual", 30),
    ("gps", "clean", 30),
    ("gps", "quiet", 100),
    ("multi", "virtual", 30),
    ("dual", "reflections", 10),
    ("multi", "noisy", 10),
]
SIMULATED_WEIGHT = 0.3
CUT_WEIGHT = 0.3


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, default=BUILD.parents[1] / "shared" / "data")
    parser.add_argument("--epochs", type=int, default=200, help="of each sky, for the slopes")
    parser.add_argument("--test-epochs", type=int, default=240, help="of each case, for the table")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    names = [name for name in skies.read_cases(args.data) if not name.endswith("-raw")]
    with ProcessPoolExecutor(args.jobs) as pool:
        terms = list(pool.map(partial(_site_terms, args), [*names, *SIMULATED]))
        sites = [skies.site_of(name) for name in [*names, *SIMULATED]]
        left_out = [
            _step(t for t, s in zip(terms, sites, strict=True) if s != site) for site in sites
        ]
        fitted = _step(terms)
        rows = list(pool.map(partial(_test, args, fitted), names, left_out))
    header = ["Case", *(f"{kind}, {mode}" for kind in ("In the fit", "Left out") for mode in MODES)]
    print(f"Rightly fixed in %, (wrong fixes):\n\n{markdown(header, rows)}\n")
    for name in NAMES:
        print(f"{name:30}{getattr(constants, name):10.3g}{fitted[name]:10.3g}")
    if args.write:
        text = TABLE.read_text()
        for name in NAMES:
            text = re.sub(rf"(?m)^{name} = \S+", f"{name} = {fitted[name]!r}", text)
        TABLE.write_text(text)


def _site_terms(args, name):
    """What `_sky_terms` gives, for one case."""
    with tempfile.TemporaryDirectory() as folder:
        if name in SIMULATED:
            options = failure_rate.scenario(failure_rate.Run(*name, seed="fit"))
            inputs, _ = simulate(Path(folder), epochs=args.epochs, interval_s=60, **options)
            recording = skies.record_simulated(Path(folder), inputs)
            return SIMULATED_WEIGHT * _sky_terms(recording, "whole")
        recording = skies.record(args.data, name, args.epochs)
        doubtful = [cut for cut in skies.cuts_of(recording) if _is_doubtful(recording, cut)]
        terms = np.zeros((2, len(NAMES) + 1, len(NAMES) + 1))
        for cut in doubtful[:1]:
            terms += (1.0 if cut == "whole" else CUT_WEIGHT) * _sky_terms(recording, cut)
        return terms


def _is_doubtful(recording, cut):
    """A sky teaches nothing if all its epochs are clear, or none is."""
    stated, _ = skies.risks(recording, cut, MODES[:1])
    return np.mean((stated > CLEAR_RISK) & (stated < 0.5)) > 0.08


def _sky_terms(recording, cut):
    """For each part of the loss, its moments of 1 and the slopes of log risk."""

    def measure(changed):
        stated, is_wrong = np.hstack([skies.risks(recording, cut, [m], changed) for m in MODES])
        return np.log(np.minimum(stated, 0.5) + LEAST_RISK), is_wrong

    log_risk, is_wrong = measure({})
    probes = ({name: getattr(constants, name) * np.exp(PROBE).item()} for name in NAMES)
    # Where the searches took another course, the change is a jump and no slope.
    slopes = np.clip([measure(probe)[0] - log_risk for probe in probes], -0.7, 0.7) / PROBE
    rows = np.vstack([np.ones_like(log_risk), slopes])
    parts = np.exp(log_risk / 2), is_wrong * np.exp(-log_risk / 2)
    return np.array([rows * part @ rows.T for part in parts]) / len(log_risk)


def _step(terms):
    shy, bold = sum(terms)
    bold *= shy[0, CAUTIONS].sum() / bold[0, CAUTIONS].sum()
    gradient, curvature = (shy - bold)[0, 1:] / 2, (shy + bold)[1:, 1:] / 4
    step = -np.linalg.solve(curvature + STIFFNESS * np.eye(len(NAMES)), gradient)
    values = np.exp(step) * [getattr(constants, name) for name in NAMES]
    return {name: float(f"{value:.3g}") for name, value in zip(NAMES, values, strict=True)}


def _test(args, fitted, name, left_out):
    recording, cells = skies.record(args.data, name, args.test_epochs), [name]
    for values, mode in product((fitted, left_out), MODES):
        stated, is_wrong = skies.risks(recording, "whole", [mode], values)
        count = Counter(is_wrong[stated <= CLEAR_RISK])
        cells.append(f"{100 * count[0] / len(stated):.1f}" + (f" ({count[1]})" if count[1] else ""))
    return cells


if __name__ == "__main__":
    main()
