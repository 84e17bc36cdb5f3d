"""Have one epoch searched, learn from it, and give out its fix if that is safe."""

from lanefix.kernels.compat import const
from lanefix.solution import NARROW, Solution
from lanefix.solver import constants
from lanefix.solver.guesses import Guesses
from lanefix.solver.noise import Noise
from lanefix.solver.resolver import Resolver
from lanefix.solver.searches import Searches
from lanefix.solver.verdict import Verdict, safe_exp
from lanefix.solver.weights import Weights

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.settings import Settings
    from lanefix.solver.anchor import Anchor

_FREE_IONOSPHERE_M2 = const(9.0)  # far past what code leaves; more drowns the lanes in rounding


class Trial:
    def __init__(
        self, settings: "Settings", noise: Noise, resolver: Resolver, weights: Weights
    ) -> None:
        self._settings, self._noise = settings, noise
        self._resolver, self._weights = resolver, weights
        self.guesses = Guesses(noise, resolver.given)
        self.anchor: Anchor | None = None  # with `motion=static`
        self._searches = Searches(noise, resolver, self.guesses, settings.max_candidates)

    def resolve(self, solution: Solution) -> bool:
        """As `Resolver.conclude`, from weighed codes. The guesses know what to expect."""
        resolver, noise = self._resolver, self._noise
        fit, beam = resolver.fit, resolver.beam
        is_widelane, loss_db = self._settings.cascade == "widelane", self._weights.mean_loss_db
        if is_widelane:
            self.guesses.assume(_FREE_IONOSPHERE_M2, 0.0)
        else:
            self.guesses.lay_out(noise.level(1.0, loss_db))
            self.guesses.take(self.guesses.likeliest([]))
        fit.belief = noise.code.belief(constants.CODE_BELIEF, constants.CODE_BELIEF_LEARNT)
        if not resolver.fit_code():
            return False
        self._weights.weigh_phases()
        misfit, beam.lost_astray = fit.misfit, constants.LOST_ASTRAY
        beam.belief = noise.phase.belief(constants.PHASE_BELIEF, constants.PHASE_BELIEF_LEARNT)
        beam.log_no_model = noise.log_no_model(fit.noise_level(), loss_db)
        margin = constants.POSITION_MARGIN * safe_exp(constants.POSITION_PER_LOSS_DB * loss_db)
        search = resolver.search_wide_lanes if is_widelane else self._fix
        if not resolver.conclude(solution, margin * noise.code_position.value, search):
            return False
        if not is_widelane:
            noise.code.learn(misfit, fit.redundancy, 1.0)
        return True

    def _fix(self) -> None:
        """Leave the answer in the resolver's verdict."""
        searches, settings, tally = self._searches, self._settings, self._searches.tally
        risk, is_stepwise = searches.try_guesses(), self._resolver.is_stepwise()
        most_caution = self._noise.most_caution()  # before this epoch's own lesson
        self._learn()
        if not is_stepwise:
            risk = searches.try_faults(risk)
        self._noise.learn_record(tally.plain_risk, tally.evidence)
        is_weak = tally.evidence < constants.STRONG_EVIDENCE
        if risk < constants.DISTRUST_RISK and is_weak and settings.learn:
            self._weights.distrust.learn(searches.lead.offset_m)
        if is_stepwise:
            self._fix_stepwise()
            return
        if self.anchor:
            risk = self.anchor.consult(searches, risk, settings.estimator != "bie")
        risk = min(risk, tally.plain_risk + most_caution)
        is_fixed = risk <= settings.failure_probability and searches.lead.lane == NARROW
        if not is_fixed or settings.estimator == "bie":
            searches.keep_average()
        self._announce(searches.lead, risk)

    def _fix_stepwise(self) -> None:
        """The classical cascade runs under the leading guess, and must convince the tally too."""
        resolver, searches, found = self._resolver, self._searches, self._searches.spare
        searches.form(searches.rung)
        search = resolver.search(found, True)
        risk = found.risk
        if found.lane == NARROW:
            risk = max(risk, searches.tally.risk(found.offset_m))
        resolver.verdict.lane, resolver.verdict.fixed = found.lane, found.fixed
        resolver.verdict.place(found.offset_m, found.covariance, 1.0)
        if risk > self._settings.failure_probability:
            search.fall_back(resolver.verdict)
        self._announce(found, risk)

    def _announce(self, found: Verdict, risk: float) -> None:
        """Turn the resolver's verdict, which is the fall-back, into a fix if that is safe."""
        verdict, settings, tally = self._resolver.verdict, self._settings, self._searches.tally
        verdict.risk, verdict.ratio, verdict.adop_cycles = risk, found.ratio, found.adop_cycles
        if found.lane != NARROW:
            verdict.risk, verdict.reason = found.risk, found.reason or "STOP_LANE"
        elif not risk <= settings.failure_probability:
            is_loose = tally.looseness > 0.5 * tally.plain_risk
            verdict.reason = "IMPRECISE" if is_loose else found.reason or "AMBIGUOUS"
        else:
            verdict.lane, verdict.fixed, verdict.reason = NARROW, found.fixed, ""
            if settings.estimator != "bie":
                verdict.place(found.offset_m, found.covariance, 1.0)

    def _learn(self) -> None:
        """Of the lead's misfit, three squares are the code position's, and the rest the phases'."""
        noise, code = self._noise, self._resolver.code
        lead, tried, tally = self._searches.lead, self._searches.tried, self._searches.tally
        trust, squares = lead.trust * (1.0 - tally.unsearched), 0.0
        for axis in range(3):
            variance = code.covariance[axis * (axis + 3) >> 1]
            squares += (lead.offset_m[axis] - code.offset_m[axis]) ** 2 / variance
        noise.code_position.learn(squares, 3.0, trust)
        noise.phase.learn(max(lead.misfit - squares, 0.0), lead.fixed - 3, trust)
        if len(tried) > 1:
            self.guesses.learn(tried, tally.shares)
