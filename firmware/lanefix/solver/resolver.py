"""From linearised measurements to a position: code fit, float solution, cascade, acceptance."""

from lanefix.solver import float_solution
from lanefix.solver.beam import Beam
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.estimate import Estimate
from lanefix.solver.float_solution import REALS, SPARES, FloatSolution
from lanefix.solver.lanes import Lanes
from lanefix.solver.measurements import Measurements
from lanefix.solver.noise import Noise
from lanefix.solver.solution import CODE, FLOAT, LANE_NAMES, NARROW, Solution
from lanefix.solver.verdict import Verdict, safe_exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CODE_MARGIN = 1.3  # on the variance of a code position
_FREE_IONOSPHERE_M2 = 100.0
# A fix is wrong past 10 cm horizontally or 20 cm in height. These keep a fifth in hand.
_HORIZONTAL_LIMIT_M2 = 0.08**2
_VERTICAL_LIMIT_M2 = 0.16**2
_FARTHEST_M2 = 300.0**2  # from the point of linearisation


class Resolver:
    """It needs only `Measurements`, so it serves with a base and without."""

    def __init__(self, settings: "Any", noise: Noise, lap: "Callable[[str], None]") -> None:
        self._settings, self._noise, self._lap = settings, noise, lap
        width = settings.max_candidates
        phases = min(settings.max_phases, settings.max_signals)
        self._estimate = Estimate(REALS + phases, max(width, SPARES))
        self._fit = CodeFit(settings.max_satellites, settings.max_signals)
        self.floating = FloatSolution(self._estimate, self._fit, settings.max_signals)
        self._lanes = Lanes(self._estimate, self.floating.row_of)
        self._beam = Beam(self._estimate, width)
        self._combinations: Any = None  # these two are loaded only if a setting asks for them
        self._stepwise: Any = None
        self._code = Verdict()  # the position before any ambiguity is fixed
        self.verdict = Verdict()

    def resolve(self, given: Measurements, solution: Solution) -> bool:
        """Fill all of `solution` but the position, whose offset is left in `verdict`.

        Return False if the code gives no position.
        """
        settings, noise, verdict, estimate = (
            self._settings,
            self._noise,
            self.verdict,
            self._estimate,
        )
        is_learning = settings.learn and settings.cascade != "widelane"
        if settings.cascade == "widelane":
            for place in range(given.satellites):
                given.ionosphere_variance[place] = _FREE_IONOSPHERE_M2
        if not self._fit.solve(given):
            return False
        self._lap("code")
        spread = self._fit.spread * _CODE_MARGIN * noise.code_position.value
        self.floating.form(given, spread, is_learning)
        self._code.place(estimate.mean, estimate.covariance, 1.0)
        if not sum([axis * axis for axis in self._code.offset_m]) < _FARTHEST_M2:
            return False
        self._lap("float")
        verdict.clear()
        verdict.place(estimate.mean, estimate.covariance, 1.0)
        solution.ambiguities = self._form_lanes(given)
        self._lap("lanes")
        if settings.stop_lane == "float":
            verdict.reason = "STOP_LANE"
        elif not solution.ambiguities:
            verdict.lane, verdict.reason = CODE, "FEW_PHASES"
        else:
            self._fix(given, is_learning)
        if is_learning:
            noise.learn_code(self._fit.misfit, self._fit.redundancy)
        solution.lane, solution.reason, solution.fixed = verdict.lane, verdict.reason, verdict.fixed
        solution.confidence, solution.ratio = max(0.0, 1.0 - verdict.risk), verdict.ratio
        solution.adop_cycles, solution.residual_rms_m = verdict.adop_cycles, self._fit.rms_m
        solution.satellites = given.satellites
        self._lap("search")
        return True

    def _form_lanes(self, given: Measurements) -> int:
        """Leave in the estimate the lanes to be fixed, and return how many there are."""
        settings, estimate = self._settings, self._estimate
        if settings.cascade == "auto":
            self._lanes.double_difference(given)
            self._lanes.widen(given)
        else:
            self._load_stepwise()
            self._combinations.form(given, settings.cascade)
        last_lane = LANE_NAMES.index(settings.stop_lane.upper())
        self._lanes.keep_up_to(NARROW if last_lane == FLOAT else last_lane)
        return estimate.size - estimate.reals

    def _load_stepwise(self) -> None:
        if not self._stepwise:
            from lanefix.solver.combinations import Combinations
            from lanefix.solver.stepwise import Stepwise

            settings, estimate = self._settings, self._estimate
            self._combinations = Combinations(
                estimate, self.floating.row_of, settings.max_satellites
            )
            self._stepwise = Stepwise(estimate, self._combinations, settings)

    def _fix(self, given: Measurements, is_learning: bool) -> None:
        settings, verdict = self._settings, self.verdict
        search: Any = self._beam
        if settings.estimator == "bie" or settings.estimator == settings.cascade == "auto":
            search.search(settings.failure_probability, verdict)
        else:
            self._load_stepwise()
            search = self._stepwise
            search.search(given, verdict)
        risk = verdict.risk
        self._accept()
        if verdict.reason:
            search.fall_back(verdict)
        elif settings.estimator == "bie":
            search.average(verdict)
        if verdict.reason in ("FEW_PHASES", "STOP_LANE") and settings.stop_lane != "nl":
            verdict.reason = "STOP_LANE"
        if is_learning:
            self._learn(search, risk)

    def _accept(self) -> None:
        """Clear the verdict's reason if it is a narrow-lane fix safe enough to give out."""
        verdict, limit = self.verdict, self._settings.failure_probability
        if verdict.lane != NARROW:
            verdict.reason = verdict.reason or "STOP_LANE"
            return
        covariance = verdict.covariance
        # Right integers still give a wrong fix if they leave the position loose.
        loose = safe_exp(-0.75 * _HORIZONTAL_LIMIT_M2 / max(covariance[0] + covariance[2], 1e-9))
        loose += safe_exp(-0.5 * _VERTICAL_LIMIT_M2 / max(covariance[5], 1e-9))
        if not (covariance[0] > 0.0 and covariance[2] > 0.0 and covariance[5] > 0.0):
            loose = 1.0  # rounding has eaten the covariance
        risk = verdict.risk * self._noise.caution()
        verdict.risk = min(1.0, risk + loose)
        if risk + loose <= limit:
            verdict.reason = ""
        else:
            verdict.reason = "IMPRECISE" if loose > risk else verdict.reason or "AMBIGUOUS"

    def _learn(self, search: "Any", risk: float) -> None:
        noise, estimate, trust = self._noise, self._estimate, self.verdict.trust
        for row, scale in (
            (float_solution.PROBE_TROPOSPHERE, noise.troposphere),
            (float_solution.PROBE_PHASE, noise.phase),
            (float_solution.PROBE_IONOSPHERE, noise.ionosphere),
            (float_solution.PROBE_RANGE, noise.range),
        ):
            prior = self.floating.probe_variance[row]
            scale.learn_probe(
                search.mean_square(row, 0.0) / prior, 1.0 - estimate.variance(row) / prior, trust
            )
        code, square = self._code, 0.0
        for axis in range(3):
            square += (
                search.mean_square(axis, code.offset_m[axis])
                / code.covariance[axis * (axis + 3) >> 1]
            )
        noise.code_position.learn_probe(square / 3.0, 1.0, trust)
        noise.learn_record(risk)
