"""A survey as one picture: a column for each group of satellites, a colour for each signal."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lanefix_host.formats.fields import printable
from lanefix_host.geodesy import Array
from lanefix_host.quality.survey import Survey, group_of
from lanefix_host.quality.tally import BIN_CENTRES_DEG, Tally

_BY_ELEVATION: dict[str, Callable[[Tally], Array]] = {
    "C/N0, dB-Hz": lambda tally: tally.cn0_dbhz.by_elevation(1),
    "Code multipath, m": lambda tally: tally.multipath_m.by_elevation(2),
    "Code noise, m": lambda tally: tally.code_noise_m.by_elevation(2),
    "Phase noise, mm": lambda tally: tally.phase_noise_m.by_elevation(2) * 1000,
}
_BY_SATELLITE: dict[str, Callable[[Tally], float]] = {
    "Mean C/N0, dB-Hz": lambda tally: tally.cn0_dbhz.mean(),
    "RMS multipath, m": lambda tally: tally.multipath_m.rms(),
    "Phase available, %": lambda tally: tally.share_pct(tally.phases),
}
_MARKERS = "osD^vP<>X*"


def write_picture(survey: Survey, stream: BinaryIO, kind: str) -> None:
    groups = survey.by_group()
    totals = [tally for codes in groups.values() for tally in codes.values()]
    labels = [
        label
        for label, values in (_BY_ELEVATION | _BY_SATELLITE).items()
        if any(np.isfinite(values(tally)).any() for tally in totals)
    ]
    size = max(6, 3.3 * len(groups)), 0.8 + 1.9 * len(labels)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    figure.suptitle(printable(Path(survey.job.rover[0]).name), parse_math=False, weight="bold")
    grid = figure.subplots(len(labels), len(groups), sharey="row", squeeze=False)
    for row, label in zip(grid, labels, strict=True):
        for axes, (group, codes) in zip(row, groups.items(), strict=True):
            _draw(axes, survey, label, group, codes)
        row[0].set_ylabel(label)
        if "C/N0" not in label:
            row[0].set_ylim(0, 1.08 * max(axes.dataLim.ymax for axes in row) or 1)
    for axes, group in zip(grid[0], groups, strict=True):
        axes.set_title(group)
        axes.legend(fontsize=7, ncols=3, columnspacing=0.8, handlelength=1.2, loc="lower right")
    figure.savefig(stream, format=kind)


def _draw(axes: Axes, survey: Survey, label: str, group: str, codes: dict[str, Tally]) -> None:
    names = sorted({name for name, _ in survey.tallies if group_of(name) == group})
    # Galileo's two groups must agree on their colours.
    system_codes = sorted({code for name, code in survey.tallies if name[0] == names[0][0]})
    for code, total in codes.items():
        index = system_codes.index(code) % len(_MARKERS)
        if label in _BY_ELEVATION:
            x, y, line = BIN_CENTRES_DEG, _BY_ELEVATION[label](total), "-"
        else:
            tallies = (survey.tallies.get((name, code), Tally()) for name in names)
            x, y, line = np.arange(len(names)), np.array([*map(_BY_SATELLITE[label], tallies)]), ""
        axes.plot(x, y, f"C{index}{_MARKERS[index]}{line}", ms=3, lw=1, label=code)
    axes.grid(color="#e8eaed")
    axes.tick_params(labelsize=8)
    if label in _BY_ELEVATION:
        axes.set(xlim=(0, 90), xticks=range(0, 91, 15))
        axes.set_xlabel("Elevation, degrees", size=8)
    else:
        axes.set_xlim(-1, len(names))
        axes.set_xticks(range(len(names)), names, rotation=90, size=6 if len(names) < 34 else 4)
