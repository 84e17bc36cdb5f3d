"""With `motion=static`: where the site was, as a help in choosing this epoch's integers.

Only fixes that needed no help say where that is, so the anchor never feeds on itself. It is taken
out of the estimate again once the integers are chosen, and so is no part of the position.
"""

from math import log

from lanefix.gnss.geodesy import UNITS_PER_M
from lanefix.gnss.gpstime import difference_ms
from lanefix.solution import NARROW
from lanefix.solver import constants
from lanefix.solver.acceptance import Tally
from lanefix.solver.estimate import REALS
from lanefix.solver.resolver import Resolver
from lanefix.solver.searches import Searches
from lanefix.solver.sky import Sky
from lanefix.solver.verdict import Verdict, is_elsewhere, log_evidence, misfit_spread

_VARIANCES_M2 = (constants.ANCHOR_ACROSS_M**2,) * 2 + (constants.ANCHOR_UP_M**2,)
_MOST_DOUBT = 1e6
_MOST_SEARCHES = 3


class Anchor:
    def __init__(self, sky: Sky, resolver: Resolver) -> None:
        self._sky, self._resolver = sky, resolver
        self.time_ms = 0  # of the epoch in hand
        self.forget()

    def forget(self) -> None:
        self.is_standing = False  # whether two fixes, well apart in time, agree on the place
        self._place: list[int] = []  # ECEF from the base, in 0.1 mm
        self._fixes = self._first_ms = 0
        self._doubt = 1.0  # a factor on the odds of a move, from the epochs since the last fix

    def consult(self, searches: Searches, risk: float, may_lead: bool) -> float:
        """One more hypothesis: the site is where it was. Return the risk of what then leads."""
        lead, tally, limit = searches.lead, searches.tally, self._resolver.clear_risk()
        if self.is_standing and not (risk <= limit and self._agrees(lead)):
            rung, found, free = searches.rung, searches.spare, len(tally.shares)
            tried: list[int] = []
            tally.caution = searches.caution()  # near the anchor, no position is loose
            while rung >= 0 and len(tried) < _MOST_SEARCHES:
                tried.append(rung)
                try:
                    searches.form(rung)
                    aided = self._search(tally, searches.guesses.chance[rung], found)
                except ArithmeticError:
                    break
                if aided <= limit and may_lead:
                    searches.lead, searches.spare = found, lead
                    return aided
                rung = searches.guesses.likeliest(tried)
            risk = max(risk, tally.risk(lead.offset_m))
            self._note_doubt(sum(tally.shares[:free]) * lead.trust)
        if risk <= limit:
            self._confirm(lead)
        return risk

    def _agrees(self, verdict: Verdict) -> bool:
        anchor_m = self._offset_m()
        return not is_elsewhere(*[anchor_m[axis] - verdict.offset_m[axis] for axis in range(3)])

    def _confirm(self, fix: Verdict) -> None:
        """Take a fix that needed no help. One that lies elsewhere starts a new anchor."""
        if not (self._place and self._agrees(fix)):
            self.forget()
            self._place, self._first_ms = [0, 0, 0], self.time_ms
        self._fixes, self._doubt = self._fixes + 1, 1.0
        gain, rover_m = max(1.0 / self._fixes, constants.ANCHOR_LEAST_GAIN), self._sky.rover_m()
        for axis, offset_m in enumerate(self._sky.frame.to_ecef(*fix.offset_m)):
            gap = rover_m[axis] * UNITS_PER_M + round(offset_m * UNITS_PER_M) - self._place[axis]
            self._place[axis] += gap if self._fixes == 1 else round(gain * gap)
        if abs(difference_ms(self.time_ms, self._first_ms)) >= constants.FRESH_REFLECTIONS_MS:
            self.is_standing = True

    def _note_doubt(self, moved: float) -> None:
        """Count an epoch with this share of its weight in candidates that lie elsewhere.

        Only a fix speaks for the place, and an epoch in which nothing fits speaks of neither.
        """
        against = min(max(moved / (1.001 - moved), 1.0), 10.0)
        self._doubt = min(self._doubt * against, _MOST_DOUBT)

    def _search(self, tally: Tally, chance: float, verdict: Verdict) -> float:
        """Search near the anchor, and add that to the tally. Return the risk of what it found."""
        estimate, anchor_m = self._resolver.estimate, self._offset_m()
        misfit = log_determinant = 0.0
        for axis in range(REALS):
            variance = estimate.variance(axis) + _VARIANCES_M2[axis]
            misfit += estimate.observe(axis, anchor_m[axis], _VARIANCES_M2[axis])
            log_determinant += log(max(variance, 1e-9))
        self._resolver.search(verdict)
        # At rest, what the search has not seen lies near the anchor too, and is no risk.
        verdict.log_evidence += log(1.0 - verdict.risk + 1e-9)
        by_code = log_evidence(REALS, log_determinant, misfit, self._resolver.beam.belief)
        verdict.log_evidence += max(by_code, log(constants.ANCHOR_LEAST_PER_M3))
        lane, verdict.lane, verdict.risk = verdict.lane, NARROW, 0.0
        tally.add(log(chance / (constants.MOVED_PER_M3 * self._doubt) + 1e-30), verdict)
        if lane == NARROW and self._release(anchor_m, verdict):
            return tally.risk(verdict.offset_m)
        return 1.0

    def _release(self, anchor_m: "tuple[float, float, float]", verdict: Verdict) -> bool:
        """Take the anchor out of the position. Return whether the epoch can do without it."""
        estimate = self._resolver.estimate
        estimate.size = REALS
        for axis in range(REALS):
            estimate.mean[axis] = verdict.offset_m[axis]
        for axis in range(REALS):
            if estimate.variance(axis) > 0.95 * _VARIANCES_M2[axis]:
                return False
            estimate.observe(axis, anchor_m[axis], -_VARIANCES_M2[axis])
        spread = misfit_spread(verdict.fixed, verdict.misfit, self._resolver.beam.belief)
        verdict.place(estimate.mean, estimate.covariance, spread)
        return True

    def _offset_m(self) -> "tuple[float, float, float]":
        """East, north and up from the point of linearisation."""
        rover_m, place = self._sky.rover_m(), self._place
        x, y, z = [(place[axis] - rover_m[axis] * UNITS_PER_M) / UNITS_PER_M for axis in range(3)]
        return self._sky.frame.to_local(x, y, z)
