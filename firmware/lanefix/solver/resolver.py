"""From linearised measurements to a position: code fit, float solution, lanes and search."""

from lanefix.solution import CODE, FLOAT, LANE_NAMES, NARROW, WIDE, Solution
from lanefix.solver.beam import Beam
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.float_solution import VECTORS, FloatSolution
from lanefix.solver.lanes import Lanes
from lanefix.solver.measurements import Measurements
from lanefix.solver.verdict import Verdict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from lanefix.settings import Settings
    from lanefix.solver.combinations import Combinations
    from lanefix.solver.stepwise import Stepwise

_CLEAR_RISK = 0.005
_FARTHEST_M2 = 300.0**2  # from the point of linearisation


class Resolver:
    """It needs only `given` to be filled, so it serves with a base and without."""

    def __init__(self, settings: "Settings", lap: "Callable[[str], None]") -> None:
        self._settings, self._lap = settings, lap
        width = settings.max_candidates
        phases = min(settings.max_phases, settings.max_signals)
        self.estimate = estimate = Estimate(REALS + phases, max(width, VECTORS))
        self.given = given = Measurements(settings.max_satellites, settings.max_signals)
        self.fit = CodeFit(given)
        self._float = FloatSolution(given, self.fit, estimate)
        self._lanes = Lanes(given, estimate, self._float.row_of)
        self.beam = Beam(estimate, width)
        # The other cascades and estimators take memory only once a setting asks for them.
        self._combinations: Combinations | None = None
        self._stepwise: Stepwise | None = None
        self.code = Verdict()  # the position before any ambiguity is fixed
        self.verdict = Verdict()
        self._spread = 1.0
        self.ambiguities = 0
        self.left_out = 0  # phases that the last estimate had no room for
        self.doubted = 0  # satellites whose phases the last position does without

    def apply_settings(self) -> None:
        """Load what they ask for now: within an epoch a small heap has no gap for it."""
        if self._settings.cascade != "auto":
            self._load_combinations()
        if self.is_stepwise():
            self._load_stepwise()

    def fit_code(self) -> bool:
        """A satellite whose code is far off may be a reflection, so its phases are dropped."""
        given = self.given
        if not self.fit.solve():
            return False
        self.doubted = 0
        for place in range(given.satellites):
            if self.fit.is_far_off[place]:
                given.drop_phases(place)
                self.doubted += 1
        self._lap("code")
        return True

    def conclude(self, solution: Solution, margin: float, search: "Callable[[], None]") -> bool:
        """Go on from the code fit, whose covariance gets `margin`. `search` fills `verdict`.

        Fill all of `solution` but the position, whose offset is left in `verdict`. Return False if
        the code gives no position.
        """
        settings, left_out = self._settings, 0
        if settings.cascade != "auto":
            room = self.estimate.stride - REALS
            left_out = self._load_combinations().select(self.given, settings.cascade, room)
        self._spread = self.fit.spread * margin
        if not self._form():
            return False
        self.left_out += left_out
        solution.ambiguities = self.ambiguities
        if settings.stop_lane == "float":
            self._stay(FLOAT, "STOP_LANE")
        elif not self.ambiguities:
            self._stay(CODE, "FEW_PHASES")
        else:
            try:
                search()
            except ArithmeticError:
                self._stay(FLOAT, "NUMERICAL")
        verdict = self.verdict
        if verdict.reason == "FEW_PHASES" and verdict.lane > CODE and self.last_lane() != NARROW:
            verdict.reason = "STOP_LANE"
        solution.lane, solution.reason, solution.fixed = verdict.lane, verdict.reason, verdict.fixed
        solution.confidence, solution.ratio = 1.0 - verdict.risk, verdict.ratio
        solution.adop_cycles, solution.residual_rms_m = verdict.adop_cycles, self.fit.rms_m
        solution.satellites = self.given.satellites
        self._lap("search")
        return True

    def form_again(self) -> None:
        """Take up changed variances. Raise ArithmeticError if they leave nothing to search."""
        self._lap("search")
        if not (self.fit.solve_again() and self._form() and self.ambiguities):
            raise ArithmeticError

    def clear_risk(self) -> float:
        """Down to which searches go on. A lax setting accepts more, but states the same risks."""
        return min(self._settings.failure_probability, _CLEAR_RISK)

    def is_stepwise(self) -> bool:
        """Whether the settings ask for the classical cascade, and not the beam."""
        estimator = self._settings.estimator
        return not (estimator == "bie" or estimator == self._settings.cascade == "auto")

    def search(self, verdict: Verdict, is_stepwise: bool = False) -> "Beam | Stepwise":
        """Use up the lanes. Raise ArithmeticError if rounding errors have eaten the covariance."""
        search: Beam | Stepwise = self.beam
        verdict.clear()
        if is_stepwise:
            search = self._load_stepwise()
            search.search(self.given, verdict)
        else:
            self.beam.search(self.clear_risk(), verdict)
        if not verdict.is_sound():
            raise ArithmeticError
        return search

    def search_wide_lanes(self) -> None:
        verdict = self.verdict
        self.search(verdict, self.is_stepwise()).fall_back(verdict)
        verdict.reason = verdict.reason or "STOP_LANE"

    def last_lane(self) -> int:
        """Without a base, one epoch cannot vouch for a narrow lane."""
        lane = LANE_NAMES.index(self._settings.stop_lane.upper())
        return min(lane, WIDE) if self._settings.mode == "ppp" else lane

    def _form(self) -> bool:
        """Leave in the estimate the lanes to be fixed. Return False if the position is unsound."""
        estimate, code = self.estimate, self.code
        self.left_out = self._float.form(self._spread)
        code.place(estimate.mean, estimate.covariance, 1.0)
        if not (sum([axis * axis for axis in code.offset_m]) < _FARTHEST_M2 and code.is_sound()):
            return False
        self._lap("float")
        if self._settings.cascade == "auto":
            self._lanes.double_difference()
            self._lanes.widen()
        else:
            self._load_combinations().form(self.given)
        last_lane = self.last_lane()
        self._lanes.keep_up_to(NARROW if last_lane == FLOAT else last_lane)
        self.ambiguities = estimate.size - REALS
        self._lap("lanes")
        return True

    def _stay(self, lane: int, reason: str) -> None:
        """Give the code position."""
        self.verdict.clear()
        self.verdict.place(self.code.offset_m, self.code.covariance, 1.0)
        self.verdict.lane, self.verdict.reason = lane, reason

    def _load_combinations(self) -> "Combinations":
        if not self._combinations:
            from lanefix.solver.combinations import Combinations

            satellites = self._settings.max_satellites
            self._combinations = Combinations(self.estimate, self._float.row_of, satellites)
        return self._combinations

    def _load_stepwise(self) -> "Stepwise":
        if not self._stepwise:
            from lanefix.solver.stepwise import Stepwise

            self._stepwise = Stepwise(self.estimate, self._load_combinations, self._settings)
        return self._stepwise
