"""Search one epoch under one guess at the atmosphere after another, until the outcome is clear."""

from math import log

from lanefix.kernels.compat import const
from lanefix.kernels.matrix import kernels
from lanefix.solution import NARROW, Solution
from lanefix.solver import constants
from lanefix.solver.acceptance import Tally
from lanefix.solver.guesses import RUNGS, Guesses
from lanefix.solver.noise import Noise
from lanefix.solver.resolver import Resolver
from lanefix.solver.verdict import Verdict, misfit_spread, safe_exp
from lanefix.solver.weights import Weights

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.settings import Settings
    from lanefix.solver.anchor import Anchor

_FREE_IONOSPHERE_M2 = const(9.0)  # far past what code leaves; more drowns the lanes in rounding
_WORK_PER_CANDIDATE = const(175)  # which bounds the cost of the worst epoch
_WORK_PER_AMBIGUITY = const(10)  # where a child in the beam is 1
_ANCHORED_SEARCHES = const(3)


class Trial:
    """The guess whose position has the most weight leads. That position is given out, or not."""

    def __init__(
        self, settings: "Settings", noise: Noise, resolver: Resolver, weights: Weights
    ) -> None:
        self._settings, self._noise = settings, noise
        self._resolver, self._weights = resolver, weights
        self.guesses = Guesses(noise, resolver.given)
        self.anchor: Anchor | None = None  # with `motion=static`
        self._tally = Tally()
        self._lead, self._other = Verdict(), Verdict()
        self._tried: list[int] = []  # rungs, in the order of the tally
        self._rung = self._suspect = 0  # the lead's guess, and its worst satellite or -1
        self._work = self._last_work = 0  # of this epoch's searches, and of the last of them
        self._is_lead_in_beam = False

    def resolve(self, solution: Solution) -> bool:
        """As `Resolver.resolve`. The guesses know what to expect, and the codes are weighed."""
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
        resolver, settings = self._resolver, self._settings
        risk = self._search_guesses()
        self._learn()
        is_stepwise = resolver.is_stepwise()
        if self._may_drop(risk) and not is_stepwise:
            lead, risk = self._lead, self._search_without_suspect(risk, constants.ONE_FAULT)
            if self._lead is not lead and self._is_ample() and self._may_drop(risk):
                risk = self._search_without_suspect(risk, constants.ONE_FAULT**2)
        self._noise.learn_record(self._tally.plain_risk, self._tally.evidence)
        if risk < constants.DISTRUST_RISK and settings.learn and not self._is_strong():
            self._weights.distrust.learn(self._lead.offset_m)
        if is_stepwise:
            self._fix_stepwise()
            return
        if self.anchor:
            risk = self._consult(self.anchor, risk)
        if (
            risk > settings.failure_probability
            or self._lead.lane != NARROW
            or settings.estimator == "bie"
        ):
            self._keep_average()
        self._announce(self._lead, risk)

    def _search_guesses(self) -> float:
        """Return the lead's risk. The lanes are formed under the likeliest guess."""
        tally, tried, chance = self._tally, self._tried, self.guesses.chance
        tally.clear()
        tried.clear()
        self._work, rung = 0, self.guesses.likeliest(tried)
        self._search(rung, chance[rung])
        while True:
            tried.append(rung)
            # The others are taken to explain the wide lanes as well, and to lead anywhere after.
            rest = sum([chance[other] for other in range(RUNGS) if other not in tried])
            tally.log_unsearched = log(constants.UNSEARCHED_ASTRAY * rest + 1e-30)
            tally.log_unsearched += self._resolver.beam.log_loose_evidence
            risk = tally.risk(self._lead.offset_m)
            rung = self._next_rung(risk) if len(tried) == 1 or self._has_time() else -1
            if rung < 0 or not self._search_again(rung, chance[rung]):
                return risk

    def _next_rung(self, risk: float) -> int:
        """The guess that is worth a search next, or -1."""
        tried, chance, tally = self._tried, self.guesses.chance, self._tally
        rung = self.guesses.likeliest(tried)
        could_matter = tally.unsearched > constants.MINOR_SHARE * tally.plain_risk
        if could_matter and risk > self._resolver.clear_risk():
            return rung
        if (spread := self._spread()) > constants.POOR_FIT:
            for above in self.guesses.above(self._rung, spread):
                if above not in tried:
                    return above
        # A guess that is too low rounds its way past the doubts that the next would raise.
        above = min(self._rung + 1, RUNGS - 1)
        if above not in tried and chance[above] > constants.FAIR_CHANCE and not self._is_strong():
            return above
        return self._look_aside(rung) if len(tried) == 1 and chance[rung] > 0.05 else -1

    def _look_aside(self, rung: int) -> int:
        """Now and then a neighbouring guess, so that learning goes on while all is clear; or -1."""
        period = constants.EPOCHS_PER_LOOK_ASIDE
        if self._is_ample():
            period *= 6 if self._noise.experience > constants.EXPERIENCED else 2
        turn, phase = divmod(self._noise.epochs, period)
        if phase != 2:
            return -1
        return 2 - rung if turn & 1 and self._tried[0] == 1 and rung < 3 else rung

    def _spread(self) -> float:
        return misfit_spread(self._lead.fixed, self._lead.misfit, self._resolver.beam.belief)

    def _is_strong(self) -> bool:
        return self._tally.evidence > constants.STRONG_EVIDENCE

    def _is_ample(self) -> bool:
        return self._tally.evidence > constants.AMPLE_EVIDENCE

    def _has_time(self) -> bool:
        return self._work + self._last_work <= _WORK_PER_CANDIDATE * self._settings.max_candidates

    def _search(self, rung: int, chance: float) -> None:
        resolver, found = self._resolver, self._other
        resolver.search(found)
        candidates = resolver.beam.candidates
        self._last_work = _WORK_PER_AMBIGUITY * resolver.ambiguities + candidates.work()
        self._work += self._last_work
        if self._tally.add(log(chance), found):
            self._lead, self._other, self._rung = found, self._lead, rung
            self._is_lead_in_beam, (misfit, signal) = True, candidates.worst_of_best()
            is_suspect = misfit > constants.SUSPECT_MISFIT
            self._suspect = resolver.given.owner[signal] if is_suspect else -1
            self._tally.caution = self._caution() * self._noise.looseness(found.covariance)

    def _caution(self) -> float:
        return self._noise.caution() * self.guesses.caution()

    def _search_again(self, rung: int, chance: float) -> bool:
        """A guess that 32-bit floats cannot carry stays among the unsearched."""
        try:
            self._form(rung)
            self._search(rung, chance)
        except ArithmeticError:
            return False
        return True

    def _form(self, rung: int) -> None:
        self._keep_average()
        self.guesses.take(rung)
        self._resolver.form_again()

    def _keep_average(self) -> None:
        """While the beam still holds the lead's candidates, note what to give without a fix."""
        if self._is_lead_in_beam:
            self._is_lead_in_beam, verdict = False, self._resolver.verdict
            verdict.place(self._lead.offset_m, self._lead.covariance, 1.0)
            self._resolver.beam.fall_back(verdict)

    def _may_drop(self, risk: float) -> bool:
        return risk > self._resolver.clear_risk() and self._suspect >= 0 and self._has_time()

    def _search_without_suspect(self, risk: float, odds: float) -> float:
        """One more hypothesis, with these odds: the satellite that fitted worst is bad."""
        lead, chance = self._lead, odds * self.guesses.chance[self._rung]
        given, caution = self._resolver.given, 1.0
        variances = given.phase_variance[:]
        given.drop_phases(self._suspect)
        is_searched = self._search_again(self._rung, chance)
        if self._lead is lead:
            kernels.copy(given.phase_variance, variances, given.signals)
        else:
            self._resolver.doubted += 1
            caution = 1.0 if self._is_ample() else constants.FAULT_CAUTION
        if not is_searched:
            return risk
        new_risk = self._tally.risk(self._lead.offset_m, caution)
        return max(new_risk, risk) if self._spread() > constants.MORE_THAN_ONE_FAULT else new_risk

    def _consult(self, anchor: "Anchor", risk: float) -> float:
        """One more hypothesis: the site is where it was."""
        lead, limit = self._lead, self._resolver.clear_risk()
        if anchor.is_standing and not (risk <= limit and anchor.agrees(lead)):
            rung, found, free = self._rung, self._other, len(self._tally.shares)
            tried: list[int] = []
            self._tally.caution = self._caution()  # near the anchor, no position is loose
            while rung >= 0 and len(tried) < _ANCHORED_SEARCHES:
                tried.append(rung)
                try:
                    self._form(rung)
                    aided = anchor.search(self._tally, self.guesses.chance[rung], found)
                except ArithmeticError:
                    break
                if aided <= limit and self._settings.estimator != "bie":
                    self._lead, self._other = found, lead
                    return aided
                rung = self.guesses.likeliest(tried)
            risk = max(risk, self._tally.risk(lead.offset_m))
            anchor.doubt(sum(self._tally.shares[:free]) * lead.trust)
        if risk <= limit:
            anchor.confirm(lead)
        return risk

    def _fix_stepwise(self) -> None:
        """The classical cascade runs under the leading guess, and must convince the tally too."""
        resolver, found = self._resolver, self._other
        self._form(self._rung)
        search = resolver.search(found, True)
        risk = found.risk
        if found.lane == NARROW:
            risk = max(risk, self._tally.risk(found.offset_m))
        resolver.verdict.lane, resolver.verdict.fixed = found.lane, found.fixed
        resolver.verdict.place(found.offset_m, found.covariance, 1.0)
        if risk > self._settings.failure_probability:
            search.fall_back(resolver.verdict)
        self._announce(found, risk)

    def _announce(self, found: Verdict, risk: float) -> None:
        """Turn the resolver's verdict, which is the fall-back, into a fix if that is safe."""
        verdict, settings = self._resolver.verdict, self._settings
        verdict.risk, verdict.ratio, verdict.adop_cycles = risk, found.ratio, found.adop_cycles
        if found.lane != NARROW:
            verdict.risk, verdict.reason = found.risk, found.reason or "STOP_LANE"
        elif not risk <= settings.failure_probability:
            is_loose = self._tally.looseness > 0.5 * self._tally.plain_risk
            verdict.reason = "IMPRECISE" if is_loose else found.reason or "AMBIGUOUS"
        else:
            verdict.lane, verdict.fixed, verdict.reason = NARROW, found.fixed, ""
            if settings.estimator != "bie":
                verdict.place(found.offset_m, found.covariance, 1.0)

    def _learn(self) -> None:
        """Of the lead's misfit, three squares are the code position's, and the rest the phases'."""
        noise, lead, code, tried = self._noise, self._lead, self._resolver.code, self._tried
        trust, squares = lead.trust * (1.0 - self._tally.unsearched), 0.0
        for axis in range(3):
            variance = code.covariance[axis * (axis + 3) >> 1]
            squares += (lead.offset_m[axis] - code.offset_m[axis]) ** 2 / variance
        noise.code_position.learn(squares, 3.0, trust)
        noise.phase.learn(max(lead.misfit - squares, 0.0), lead.fixed - 3, trust)
        if len(tried) > 1:
            self.guesses.learn(tried, self._tally.shares)
