"""How often the default solver fixes wrongly, on simulated baselines up to 200 km, as Markdown.

  python benchmarks/failure_rate.py
  python benchmarks/failure_rate.py --epochs 200 --signals gps --conditions outliers --km 10 100

Each run has a seed, a site and a day of its own. --keep leaves its files in build/failure-rate.
"""

import datetime
import random
import shutil
from functools import partial
from itertools import product, starmap
from typing import NamedTuple

from scoring import BUILD, Score, parser_for, replay, run_all, simulate

from lanefix_host.tables import figure, markdown
from lanefix_host.validation.comparison import Comparison
from lanefix_host.validation.figures import measure

BASELINES_KM = (1, 10, 30, 60, 100, 200)
SIGNALS = {
    "gps": {"signals": "L1,L2"},
    "dual": {"signals": "L1,L2C E1,E5b"},
    "multi": {"signals": "L1,L2,L5 E1,E5a,E5b,E6 B1I,B3I,B2a", "channels": 14},
}
CONDITIONS = {
    "clean": {},
    "quiet": {"vtec_tecu": 8, "gradient_tecu": 0.1, "ionosphere_ppm": 0.2, "troposphere_ppm": 0.1},
    "outliers": {"outliers": 0.05},
    "noisy": {"code_sigma_m": 0.6, "phase_sigma_m": 0.004, "tails": 0.03, "multipath": 0.3},
    "storm": {"vtec_tecu": 80, "gradient_tecu": 2, "ionosphere_ppm": 5, "troposphere_ppm": 0.6},
    "virtual": {"virtual_km": 0.003},
    "reflections": {"reflections": 0.2},
    "steps": {"step_epochs": 20, "ionosphere_ppm": 0.4},
}
STEPS_M = (0.04, 0.19, 1.0)  # one of these for each run
SETTINGS = {"steps": ("motion=static",)}


class Run(NamedTuple):
    signals: str
    condition: str
    km: float
    seed: int | str

    @property
    def name(self):
        return f"{self.signals}-{self.condition}-{self.km:g}km"


class Count(NamedTuple):
    epochs: int
    right: int
    wrong: int
    in_ellipse: float


def main():
    parser = parser_for(__doc__, board=None)
    parser.add_argument("--epochs", type=int, default=200, help="of each run, a minute apart")
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=[*SIGNALS])
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=[*CONDITIONS])
    parser.add_argument("--km", nargs="+", type=float, default=BASELINES_KM)
    parser.add_argument("--seed", nargs="+", type=int, default=[1])
    parser.add_argument("--keep", action="store_true", help="keep each run's RINEX and NMEA")
    args = parser.parse_args()
    runs = starmap(Run, product(args.signals, args.conditions, args.km, args.seed))
    counts = run_all(partial(count_fixes, args), runs, args.jobs)
    rows = []
    for label in (*args.conditions, *args.signals, "all"):
        chosen = {run: count for run, count in counts.items() if label in (*run, "all")}
        cells = (added(c for run, c in chosen.items() if run.km == km) for km in args.km)
        rows.append([label, *map(rate, cells), *totals(chosen.values())])
    header = ["Runs", *(f"{km:g} km" for km in args.km), "Fixes", "Wrong", "In GST ellipse, %"]
    epochs = added(counts.values()).epochs
    print(f"Simulated, {epochs:,} epochs. Rightly fixed in %, (wrong fixes):\n")
    print(markdown(header, rows), end="\n\n")
    for seed in args.seed:
        fixes, wrong, _ = totals(count for run, count in counts.items() if run.seed == seed)
        names = [run.name for run, count in counts.items() if run.seed == seed and count.wrong]
        print(f"Seed {seed}: {wrong} of {fixes} fixes are wrong.", *names)


def scenario(run):
    """The simulator's options for a run, but for its length."""
    signals, condition, km, seed = run
    draw = random.Random(f"{seed} {run.name}")
    site = {
        "seed": draw.randrange(2**32),
        "start": datetime.date(2025, 1, 1) + datetime.timedelta(draw.randrange(365)),
        "latitude_deg": draw.uniform(-60, 65),
        "longitude_deg": draw.uniform(-180, 180),
        "azimuth_deg": draw.uniform(0, 360),
        "height_m": draw.uniform(0, 1000),
        "rise_m": draw.uniform(-1, 1) * min(20 * km, 300),
        "wet_delay_m": draw.uniform(0.05, 0.3),
    }
    if condition == "steps":
        site["step_m"] = STEPS_M[(sum(km > each for each in BASELINES_KM) + len(signals)) % 3]
    return site | SIGNALS[signals] | CONDITIONS[condition] | {"baseline_km": km}


def count_fixes(args, run):
    folder = BUILD / "failure-rate" / f"{run.name}-{run.seed}"
    inputs, truth = simulate(folder, epochs=args.epochs, interval_s=60, **scenario(run))
    track = replay(inputs, folder / "out.nmea", args, SETTINGS.get(run.condition, ()))
    score = Score(Comparison(track, truth), args.epochs)
    if not args.keep:
        shutil.rmtree(folder)
    errors = measure(score.comparison).all
    inside = errors.sigma.inside_95_ellipse_pct / 100 if errors and errors.sigma else 0
    return Count(args.epochs, score.right.sum(), score.wrong.sum(), inside * args.epochs)


def added(counts):
    return Count(*map(sum, zip(*counts, strict=True)))


def rate(count):
    return f"{100 * count.right / count.epochs:.1f}" + (f" ({count.wrong})" if count.wrong else "")


def totals(counts):
    count = added(counts)
    fixes = count.right + count.wrong
    return f"{fixes:,}", count.wrong, figure(count.in_ellipse / count.epochs, 1, 100)


if __name__ == "__main__":
    main()
