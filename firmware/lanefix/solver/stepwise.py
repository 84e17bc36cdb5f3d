"""The classical cascade: one lane at a time, each tested before the next rests on it."""

from math import exp, log, sqrt

from lanefix.kernels.matrix import packed
from lanefix.solution import EXTRA_WIDE, FLOAT, NARROW, WIDE
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.integer_search import Lambda
from lanefix.solver.measurements import Measurements
from lanefix.solver.verdict import (
    LEAST_NARROW,
    LOG_ODDS_OF_NO_MODEL,
    Verdict,
    likelihood_ratio,
    log_evidence,
    misfit_spread,
    safe_exp,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from lanefix.settings import Settings
    from lanefix.solver.combinations import Combinations

_MOST_AT_ONCE = 32  # a larger lane goes in parts, the most precise first
_LEAST_AT_ONCE = 16  # for a small sky: memory grows with the square
_LEAST_SUBSET = 5
_MAX_NODES = 4000
# Gao et al. (2021)
_ROUNDING_LIMIT_CYCLES = 0.2
_WIDE_LANE_SINE = 0.342  # 20 degrees


def _rounding_risk(variance: float) -> float:
    """An upper bound on the chance that a normal error passes half a cycle."""
    sigmas = 0.5 / sqrt(variance)
    return min(1.0, 0.8 * exp(-0.5 * min(sigmas * sigmas, 120.0)) / sigmas)


class Stepwise:
    """A lane that fails its test stays float, and is tried again together with the next."""

    def __init__(
        self, estimate: Estimate, combinations: "Callable[[], Combinations]", settings: "Settings"
    ) -> None:
        self._estimate, self._combinations, self._settings = estimate, combinations, settings
        self._most = min(_MOST_AT_ONCE, max(settings.max_satellites, _LEAST_AT_ONCE))
        self._lambda = Lambda(self._most)
        self._integers: list[float | None] = [None] * settings.max_signals  # by tag
        self._stages = [Verdict() for _ in range(NARROW + 1 - FLOAT)]  # as each lane left it
        self._last = self._before_last = self._stages[0]
        self._count = 0
        self._misfit = self._log_determinant = self._doubt = 0.0  # summed over the steps taken

    def search(self, given: Measurements, verdict: Verdict) -> None:
        estimate = self._estimate
        for tag in range(len(self._integers)):
            self._integers[tag] = None
        self._count, self._misfit, self._log_determinant, self._doubt = 0, 0.0, 0.0, 0.0
        self._reach(FLOAT)
        for lane in range(EXTRA_WIDE, NARROW + 1):
            if any([estimate.lane[row] == lane for row in range(REALS, estimate.size)]):
                if self._resolve(given, lane, verdict):
                    self._reach(lane)
                elif self._settings.estimator == "rounding":
                    break
        if self._settings.cascade != "auto":
            if not self._combinations().have_parity(given, self._integers):
                self._last, verdict.reason = self._stages[0], "PARITY"
        self._report(self._last, verdict)

    def fall_back(self, verdict: Verdict) -> None:
        if self._last.lane == NARROW:
            self._report(self._before_last, verdict)

    def _reach(self, lane: int) -> None:
        stage = self._stages[lane - FLOAT]
        stage.lane, stage.fixed = lane, self._count
        stage.place(self._estimate.mean, self._estimate.covariance, self._spread(0, 0.0))
        self._before_last, self._last = self._last, stage

    def _report(self, stage: Verdict, verdict: Verdict) -> None:
        verdict.lane, verdict.fixed = stage.lane, stage.fixed
        verdict.place(stage.offset_m, stage.covariance, 1.0)

    def _spread(self, count: int, misfit: float) -> float:
        return misfit_spread(self._count + count, self._misfit + misfit)

    def _resolve(self, given: Measurements, lane: int, verdict: Verdict) -> bool:
        """Fix all that is still float up to a lane, or its first parts, and say if any was."""
        is_widelane = self._settings.cascade == "widelane"
        if is_widelane and lane < WIDE and self._settings.estimator == "auto":
            return self._round_geometry_free(lane)
        before = self._count
        for min_sine in (_WIDE_LANE_SINE, 0.0) if is_widelane and lane == WIDE else (0.0,):
            most = self._most
            while rows := self._choose(given, lane, min_sine, most):
                is_first = self._count == before
                if is_first and lane == NARROW and len(rows) < LEAST_NARROW:
                    verdict.reason = "FEW_PHASES"
                    return False
                if self._step(rows, verdict if is_first else Verdict()):
                    most = self._most
                    continue
                if self._settings.estimator == "rounding":
                    return False
                most = 3 * len(rows) // 4  # try again without the least precise
                if most < _LEAST_SUBSET:
                    break
        return self._count > before

    def _choose(self, given: Measurements, lane: int, min_sine: float, most: int) -> "list[int]":
        """The rows for one step, from the last up, which is the order that they can be fixed in."""
        estimate = self._estimate
        rows = [
            row
            for row in range(REALS, estimate.size)
            if estimate.lane[row] <= lane and given.sine[given.owner[estimate.tag[row]]] >= min_sine
        ]
        rows.sort(key=estimate.variance)
        return sorted(rows[:most], reverse=True)

    def _round_geometry_free(self, lane: int) -> bool:
        estimate, before = self._estimate, self._count
        for row in range(estimate.size - 1, REALS - 1, -1):
            value = self._combinations().geometry_free[estimate.tag[row]]
            if estimate.lane[row] == lane and abs(value - round(value)) < _ROUNDING_LIMIT_CYCLES:
                self._fix(row, round(value))
        return self._count > before

    def _fix(self, row: int, integer: float) -> None:
        self._integers[self._estimate.tag[row]] = integer
        self._misfit += self._estimate.fix(row, integer)
        self._count += 1

    def _step(self, rows: "list[int]", verdict: Verdict) -> bool:
        """Estimate the integers of some rows, test them, and fix them if they pass."""
        estimate, search, count = self._estimate, self._lambda, len(rows)
        for index, row in enumerate(rows):
            search.ambiguities[index] = estimate.mean[row]
            for other in range(index + 1):
                search.lower[index][other] = estimate.covariance[packed(rows[other]) + row]
        verdict.risk, verdict.reason = 1.0, "SEARCH_LIMIT"
        if not search.decorrelate(count):
            return False
        log_determinant = sum([log(search.variances[index]) for index in range(count)])
        verdict.adop_cycles = exp(0.5 * log_determinant / count)
        earlier_misfit = self._misfit
        risk = (
            self._round(rows, verdict)
            if self._settings.estimator == "rounding"
            else self._search(rows, verdict)
        )
        verdict.risk = min(risk, 1.0)
        if verdict.reason:
            return False
        # Had an earlier step been wrong, these ambiguities would lie anywhere.
        evidence = log_evidence(count, log_determinant, self._misfit - earlier_misfit)
        unseen = self._doubt * safe_exp(-evidence)
        self._log_determinant += log_determinant
        evidence = log_evidence(self._count, self._log_determinant, self._misfit)
        unseen += safe_exp(LOG_ODDS_OF_NO_MODEL - evidence)
        verdict.risk = (risk + unseen) / (1.0 + unseen)
        self._doubt += risk
        return True

    def _round(self, rows: "list[int]", verdict: Verdict) -> float:
        """Return the risk. Only fixing shows the misfit, so the rows are spent even on failure."""
        estimate = self._estimate
        floats = [(row, estimate.mean[row], estimate.variance(row)) for row in rows]
        for row, value, _ in floats:
            self._fix(row, round(value))
        risk = sum([_rounding_risk(variance * self._spread(0, 0.0)) for _, _, variance in floats])
        verdict.reason = "" if risk <= self._settings.failure_probability else "AMBIGUOUS"
        return risk

    def _search(self, rows: "list[int]", verdict: Verdict) -> float:
        """Return the risk. The rows are fixed unless the verdict is left with a reason."""
        search, settings, count = self._lambda, self._settings, len(rows)
        if settings.estimator == "bootstrap":
            search.bootstrap()
            spread = self._spread(count, search.best_misfit)
            risk = sum([_rounding_risk(search.variances[index] * spread) for index in range(count)])
            verdict.reason = "" if risk <= settings.failure_probability else "AMBIGUOUS"
        elif search.search(_MAX_NODES):
            best, second = search.best_misfit, search.second_misfit
            odds = likelihood_ratio(self._count + count, self._misfit + second, self._misfit + best)
            risk, verdict.ratio = odds / (1.0 + odds), second / max(best, 0.01)
            verdict.reason = "" if verdict.ratio >= settings.ratio_threshold else "RATIO"
        else:
            return 1.0
        if not verdict.reason:
            for index, row in enumerate(rows):
                self._fix(row, search.best[index])
        return risk
