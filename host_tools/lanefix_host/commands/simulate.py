"""Write RINEX for a simulated rover and base, with the truth.

The folder gets rover.obs, base.obs, broadcast.nav, truth.csv and scenario.json. The header of
base.obs has the base's exact position.

examples:
  lanefix simulate -o sim --baseline-km 22.4 --signals E:E1,E5a,E5b,E5
  lanefix simulate -o sim --speed-m-s 15 --interval-s 1 --multipath 0.3 --outliers 0.05
  lanefix replay sim/rover.obs --base sim/base.obs --nav sim/broadcast.nav -o sim/out.nmea
"""

import argparse
from dataclasses import fields
from pathlib import Path

from lanefix_host.errors import LanefixError
from lanefix_host.simulation.baseline import FILES, Baseline
from lanefix_host.simulation.scenario import Scenario, flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="DIR")
    for option in fields(Scenario):
        kind = type(option.default)
        parser.add_argument(
            flag(option.name),
            type=kind,
            nargs="+" if option.name in ("signals", "exclude") else None,
            default=option.default,
            metavar="TEXT" if kind is str else "N",
            help=option.metadata["help"] + (" (%(default)s)" if option.default != "" else ""),
        )


def run(args: argparse.Namespace) -> int:
    given = {option.name: getattr(args, option.name) for option in fields(Scenario)}
    given |= {name: " ".join(words) for name, words in given.items() if isinstance(words, list)}
    if args.output.exists() and not args.output.is_dir():
        raise LanefixError(f"{args.output} is not a folder")
    baseline = Baseline(Scenario(**given))
    baseline.write(args.output, progress=True)
    print(f"Simulated {args.epochs} epochs in {args.output}: {', '.join(FILES)}")
    print("Base:  {:.4f} {:.4f} {:.4f}".format(*baseline.base.start_m))
    moving = ", at the start" if args.speed_m_s else ""
    print("Rover: {:.4f} {:.4f} {:.4f}".format(*baseline.rover.start_m) + moving)
    return 0
