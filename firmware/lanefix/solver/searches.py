"""Search one epoch under one hypothesis after another, until the outcome is clear."""

from math import log

from lanefix.kernels.compat import const
from lanefix.solver import constants
from lanefix.solver.acceptance import Tally
from lanefix.solver.guesses import RUNGS, Guesses
from lanefix.solver.noise import Noise
from lanefix.solver.resolver import Resolver
from lanefix.solver.verdict import Verdict, misfit_spread

_WORK_PER_CANDIDATE = const(175)  # which bounds the cost of the worst epoch
_WORK_PER_AMBIGUITY = const(10)  # where a child in the beam is 1


class Searches:
    """The search whose position has the most weight leads."""

    def __init__(self, noise: Noise, resolver: Resolver, guesses: Guesses, width: int) -> None:
        self._noise, self.resolver, self.guesses = noise, resolver, guesses
        self._most_work = _WORK_PER_CANDIDATE * width
        self.tally = Tally()
        self.lead, self.spare = Verdict(), Verdict()
        self.tried: list[int] = []  # rungs, in the order of the tally
        self.rung = self._suspect = 0  # the lead's guess, and its worst satellite or -1
        self._work = self._last_work = 0  # of this epoch's searches, and of the last of them
        self._is_lead_in_beam = False

    def try_guesses(self) -> float:
        """Return the lead's risk. The lanes are formed under the likeliest guess."""
        tally, tried, chance = self.tally, self.tried, self.guesses.chance
        tally.clear()
        tried.clear()
        self._work, rung = 0, self.guesses.likeliest(tried)
        self._search(rung, chance[rung])
        while True:
            tried.append(rung)
            # The others are taken to explain the wide lanes as well, and to lead anywhere after.
            rest = sum([chance[other] for other in range(RUNGS) if other not in tried])
            tally.log_unsearched = log(constants.UNSEARCHED_ASTRAY * rest + 1e-30)
            tally.log_unsearched += self.resolver.beam.log_loose_evidence
            risk = tally.risk(self.lead.offset_m)
            rung = self._next_rung(risk) if len(tried) == 1 or self._has_time() else -1
            if rung < 0 or not self._search_again(rung, chance[rung]):
                return risk

    def _next_rung(self, risk: float) -> int:
        """The guess that is worth a search next, or -1."""
        tried, chance, tally = self.tried, self.guesses.chance, self.tally
        rung = self.guesses.likeliest(tried)
        could_matter = tally.unsearched > constants.MINOR_SHARE * tally.plain_risk
        if could_matter and risk > self.resolver.clear_risk():
            return rung
        if (spread := self._spread()) > constants.POOR_FIT:
            for above in self.guesses.above(self.rung, spread):
                if above not in tried:
                    return above
        # A guess that is too low rounds its way past the doubts that the next would raise. Only
        # many satellites dispel them: the evidence of a few may be all in their wide lanes.
        above = min(self.rung + 1, RUNGS - 1)
        if above not in tried and chance[above] > constants.FAIR_CHANCE:
            is_sparse = self.resolver.given.satellites < constants.FULL_SKY
            if is_sparse or tally.evidence < constants.STRONG_EVIDENCE:
                return above
        return self._look_aside(rung) if len(tried) == 1 and chance[rung] > 0.05 else -1

    def _look_aside(self, rung: int) -> int:
        """Now and then a neighbouring guess, so that learning goes on while all is clear; or -1."""
        period = constants.EPOCHS_PER_LOOK_ASIDE
        if self.tally.evidence > constants.AMPLE_EVIDENCE:
            period *= 6 if self._noise.experience > constants.EXPERIENCED else 2
        turn, phase = divmod(self._noise.epochs, period)
        if phase != 2:
            return -1
        return 2 - rung if turn & 1 and self.tried[0] == 1 and rung < 3 else rung

    def try_faults(self, risk: float) -> float:
        """Perhaps the satellite that fitted worst is bad. An ample sky can afford a second."""
        given, chance = self.resolver.given, self.guesses.chance[self.rung]
        for _ in range(2):
            if risk <= self.resolver.clear_risk() or self._suspect < 0 or not self._has_time():
                break
            lead, signals = self.lead, given.signals_of(self._suspect)
            variances = given.phase_variance[signals.start : signals.stop]
            given.drop_phases(self._suspect)
            chance *= constants.ONE_FAULT
            is_searched, is_leading = self._search_again(self.rung, chance), self.lead is not lead
            is_ample = self.tally.evidence > constants.AMPLE_EVIDENCE
            if is_leading:
                self.resolver.doubted += 1
            else:
                given.phase_variance[signals.start : signals.stop] = variances
            if is_searched:
                caution = constants.FAULT_CAUTION if is_leading and not is_ample else 1.0
                least = risk if self._spread() > constants.MORE_THAN_ONE_FAULT else 0.0
                risk = max(self.tally.risk(self.lead.offset_m, caution), least)
            if not (is_leading and is_ample):
                break
        return risk

    def caution(self) -> float:
        return self._noise.caution() * self.guesses.caution()

    def form(self, rung: int) -> None:
        """Make the lanes ready for another search. This may raise ArithmeticError."""
        self.keep_average()
        self.guesses.take(rung)
        self.resolver.form_again()

    def keep_average(self) -> None:
        """While the beam still holds the lead's candidates, note what to give without a fix."""
        if self._is_lead_in_beam:
            self._is_lead_in_beam, verdict = False, self.resolver.verdict
            verdict.place(self.lead.offset_m, self.lead.covariance, 1.0)
            self.resolver.beam.fall_back(verdict)

    def _spread(self) -> float:
        return misfit_spread(self.lead.fixed, self.lead.misfit, self.resolver.beam.belief)

    def _has_time(self) -> bool:
        return self._work + self._last_work <= self._most_work

    def _search(self, rung: int, chance: float) -> None:
        resolver, found = self.resolver, self.spare
        resolver.search(found)
        candidates = resolver.beam.candidates
        self._last_work = _WORK_PER_AMBIGUITY * resolver.ambiguities + candidates.work()
        self._work += self._last_work
        if self.tally.add(log(chance), found):
            self.lead, self.spare, self.rung = found, self.lead, rung
            self._is_lead_in_beam, (misfit, signal) = True, candidates.worst_of_best()
            is_suspect = misfit > constants.SUSPECT_MISFIT
            self._suspect = resolver.given.owner[signal] if is_suspect else -1
            self.tally.caution = self.caution() * self._noise.looseness(found.covariance)

    def _search_again(self, rung: int, chance: float) -> bool:
        """A guess that 32-bit floats cannot carry stays among the unsearched."""
        try:
            self.form(rung)
            self._search(rung, chance)
        except ArithmeticError:
            return False
        return True
