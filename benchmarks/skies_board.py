"""Runs on MicroPython for skies.py: plays the file `input` with these NAME=VALUE constants."""

import sys

from lanefix import link
from lanefix.gnss.signals import BEIDOU, SLOTS
from lanefix.solver import constants
from lanefix.solver.solver import Solver

ONE_BAND = "one band"
solve_whole = Solver.solve


class Files:
    def __init__(self, source, output):
        self.readinto, self.write = source.readinto, output.write


def solve_first_band(self, rover, base):
    """Both ends keep L1, E1 and B1I alone."""
    for epoch in filter(None, (rover, base)):
        for cell in range(epoch.rows * SLOTS):
            if cell % SLOTS != (epoch.satellite[cell // SLOTS] >> 6 == BEIDOU):
                epoch.flags[cell] = 0
    return solve_whole(self, rover, base)


def main(cut, *changes):
    if cut == ONE_BAND:
        Solver.solve = solve_first_band
    for change in changes:
        name, value = change.split("=")
        setattr(constants, name, float(value))
    with open("input", "rb") as source, open("out.nmea", "wb") as output:
        link.run(Files(source, output))


if __name__ == "__main__":
    main(*sys.argv[1:])
