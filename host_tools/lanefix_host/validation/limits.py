"""The limits that a user may set on the figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from lanefix_host.validation.figures import Figures


class Limit(NamedTuple):
    label: str
    unit: str  # N for a count, PCT or M
    figure: Callable[[Figures], float | None]


def _fix_rate(figures: Figures) -> float:
    return figures.fix_pct if figures.right_fix_pct is None else figures.right_fix_pct


def _rms(figures: Figures, *axes: int) -> float | None:
    return sum(figures.fixed.rms_enu_m[i] ** 2 for i in axes) ** 0.5 if figures.fixed else None


def _coverage(figures: Figures) -> float | None:
    return figures.all.sigma.inside_95_ellipse_pct if figures.all and figures.all.sigma else None


# By the name of the flag, which says whether it is a least or a greatest value.
LIMITS = {
    "min-epochs": Limit("epochs", "N", lambda f: f.epochs),
    "min-fix-rate": Limit("epochs rightly fixed", "PCT", _fix_rate),
    "max-wrong-fixes": Limit("wrong fixes", "N", lambda f: f.wrong_fixes),
    "max-wrong-rate": Limit("share of fixes that are wrong", "PCT", lambda f: f.wrong_pct_of_fixes),
    "max-horizontal-rms": Limit("horizontal RMS of fixes", "M", lambda f: _rms(f, 0, 1)),
    "max-vertical-rms": Limit("vertical RMS of fixes", "M", lambda f: _rms(f, 2)),
    "max-horizontal-95": Limit(
        "horizontal error of 95% of all positions",
        "M",
        lambda f: f.all.horizontal_m["p95"] if f.all else None,
    ),
    "min-inside-ellipse": Limit("errors inside their 95% ellipse", "PCT", _coverage),
}
WITHOUT_TRUTH = ("min-epochs", "min-fix-rate")


@dataclass
class Check:
    name: str
    limit: float
    value: float | None
    passed: bool

    def __str__(self) -> str:
        label, unit, _ = LIMITS[self.name]
        suffix = {"N": "", "PCT": "%", "M": " m"}[unit]
        digits = 10 if unit == "N" else 4
        value = "not measured" if self.value is None else f"{self.value:.{digits}g}{suffix}"
        bound = "at least" if self.name.startswith("min") else "at most"
        return f"{label}: {value}, {bound} {self.limit:.10g}{suffix} wanted"


def check(figures: Figures, limits: Mapping[str, float]) -> list[Check]:
    """A figure that could not be measured, such as the RMS of no fixes, fails its limit."""
    checks = []
    for name, limit in limits.items():
        value = LIMITS[name].figure(figures)
        is_least = name.startswith("min")
        passed = value is not None and (value >= limit if is_least else value <= limit)
        checks.append(Check(name, limit, value, passed))
    return checks
