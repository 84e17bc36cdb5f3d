"""A survey as one picture: the sky, then a column for each group and a colour for each signal."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.projections.polar import PolarAxes

from lanefix_host.formats.fields import printable
from lanefix_host.geodesy import Array
from lanefix_host.quality.skymap import SkyMaps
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
_SKY_INCHES = 5.0
_UNTRACKED_COLOUR = "#c3c8ce"


def write_picture(survey: Survey, stream: BinaryIO, kind: str) -> None:
    groups = survey.by_group()
    totals = [tally for codes in groups.values() for tally in codes.values()]
    labels = [
        label
        for label, values in (_BY_ELEVATION | _BY_SATELLITE).items()
        if any(np.isfinite(values(tally)).any() for tally in totals)
    ]
    heights = _SKY_INCHES, 0.8 + 1.9 * len(labels)
    has_sky = survey.has_elevations
    size = max(10 if has_sky else 6, 3.3 * len(groups)), sum(heights[not has_sky :])
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    figure.suptitle(printable(Path(survey.job.rover[0]).name), parse_math=False, weight="bold")
    panels: FigureBase = figure
    if has_sky:
        sky, panels = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
        _draw_skies(sky, survey.sky_maps)
    grid = panels.subplots(len(labels), len(groups), sharey="row", squeeze=False)
    for row, label in zip(grid, labels, strict=True):
        for axes, (group, codes) in zip(row, groups.items(), strict=True):
            _draw(axes, survey, label, group, codes)
        row[0].set_ylabel(label)
        if "C/N0" not in label:
            drawn = np.hstack([line.get_ydata() for axes in row for line in axes.lines])
            row[0].set_ylim(0, 1.08 * np.nanmax(drawn) or 1)
    for axes, group in zip(grid[0], groups, strict=True):
        axes.set_title(group)
        axes.legend(fontsize=7, ncols=3, columnspacing=0.8, handlelength=1.2, loc="lower right")
    figure.savefig(stream, format=kind)


def _draw_skies(figure: FigureBase, maps: SkyMaps) -> None:
    """North is up and the zenith in the middle. Darker is worse in both."""
    views = {
        "Sky: C/N0 of the strongest signal, dB-Hz": (maps.cn0_dbhz.cells(1), "viridis"),
        "Sky: RMS code multipath, m": (maps.multipath_m.cells(2), "plasma_r"),
    }
    views = {title: view for title, view in views.items() if len(view[0][0])}
    views = views or {"Sky: share of epochs tracked": (maps.tracked.cells(1), "viridis")}
    for index, (title, ((azimuth_deg, elevation_deg, values), colours)) in enumerate(views.items()):
        axes = cast(PolarAxes, figure.add_subplot(1, len(views), index + 1, projection="polar"))
        _frame_sky(axes, maps, title)
        low, high = np.percentile(values, (2, 98))
        dots = axes.scatter(
            np.radians(azimuth_deg), elevation_deg, 16 if len(values) > 300 else 45, values,
            cmap=colours, vmin=low, vmax=high, linewidths=0, rasterized=len(values) > 3000,
        )  # fmt: skip
        figure.colorbar(dots, ax=axes, shrink=0.7, pad=0.04, extend="both")


def _frame_sky(axes: PolarAxes, maps: SkyMaps, title: str) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 90), list("NESW"))
    axes.set_rgrids((30, 60), ("30°", "60°"), size=7, color="#5f6670")
    axes.set_rlim(90, 0)
    axes.set_axisbelow(True)
    axes.grid(color="#e8eaed")
    axes.set_title(title, size=10)
    azimuth_deg, elevation_deg, share = maps.tracked.cells(1)
    if (missed := share == 0).any():
        places = np.radians(azimuth_deg[missed]), elevation_deg[missed]
        axes.plot(*places, ".", color=_UNTRACKED_COLOUR, ms=4, zorder=0.9, label="not tracked")
        axes.legend(fontsize=7, loc="upper left", bbox_to_anchor=(-0.08, 0.03), frameon=False)
    for name, (around_deg, up_deg) in maps.last_seen_deg.items():
        place = np.radians(around_deg), up_deg
        axes.annotate(name, place, (3, 3), textcoords="offset points", size=6)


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
