"""The default integer search: a cascade that rounds where it is safe and branches where not.

Ambiguities are taken in order of least conditional variance, so the extra-wide lanes come first,
then the wide and the narrow ones. At each step the best few candidates are kept (a beam, or
M-algorithm). They share one covariance, so each costs only a scaled add, and the work is capped.
"""

from math import log

from lanefix.kernels.compat import const
from lanefix.kernels.formula import add_to, formula, raise_to, record_formulas
from lanefix.kernels.matrix import floats, kernels
from lanefix.solution import EXTRA_WIDE, FLOAT, NARROW, WIDE
from lanefix.solver.candidates import Candidates
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.verdict import (
    BELIEF,
    LEAST_NARROW,
    LOG_ODDS_OF_NO_MODEL,
    Verdict,
    is_elsewhere,
    log_evidence,
    misfit_spread,
    safe_exp,
)

_LOOSE_CYCLES2 = const(0.0225)  # above this, look for a better integer combination
_DECORRELATIONS = const(2)  # at one step
_USELESS_CYCLES2 = const(0.16)  # above this, and with the position known, the rest stay float
_KNOWN_M2 = const(0.0025)
_SETTLED_M2 = const(0.0016)  # below this, later steps cannot move a candidate far
_LOG_SURE = const(-4.5)
_NO_RISK = const(1e-10)
_NEARLY_ALL = const(0.999)

# Places in the tally. The first three hold east, north and up.
_ALL = const(3)
_AGREEING = const(4)
_RIVAL = const(5)  # how far the best rival's misfit lies inside the limit
_MISFIT = const(6)
_MEAN = const(7)
_PRODUCT = const(8)


class Beam:
    def __init__(self, estimate: Estimate, width: int) -> None:
        self._estimate, self.candidates = estimate, Candidates(estimate, width)
        self.belief, self.log_no_model = BELIEF, LOG_ODDS_OF_NO_MODEL
        self.lost_astray = 1.0  # the share of the candidates let go that is taken to lie elsewhere
        self._likelihood = floats(width)  # by rank, over that of the best
        self._centre_m = floats(3)  # candidates near this position are no rivals
        self._log_unseen = 0.0  # the evidence for all that the beam has let go or cannot hold
        self._unseen_share = self._limit = 0.0
        self.log_evidence = 0.0  # of the best candidate
        self.log_loose_evidence = 0.0  # the most it had, or 0, before the position settled
        self._lanes = b""  # of the rows, before the search
        self._sure = bytearray(NARROW + 1)  # by lane, how many are beyond doubt
        self._sure_offset_m, self._sure_covariance = floats(3), floats(6)
        self._row, self._centre, self._other, self._other_centre = 0, 0.0, 0, 0.0  # see `_moments`
        self._tally = floats(9)
        record_formulas(self)

    def search(self, failure_probability: float, verdict: Verdict) -> None:
        """Use up the estimate's ambiguities, and give the position that the best candidate has."""
        estimate, candidates = self._estimate, self.candidates
        reach = 8.0 - 4.0 * log(failure_probability)
        self._begin(reach)
        size = tries = 0
        while row := candidates.round_while_safe():
            size, tries = estimate.size, tries + 1 if size == estimate.size else 0
            variance = estimate.variance(row)
            if variance > _LOOSE_CYCLES2 and tries < _DECORRELATIONS and candidates.decorrelate():
                continue
            if (
                variance > _USELESS_CYCLES2
                and estimate.variance(0) + estimate.variance(1) < _KNOWN_M2
            ):
                break
            self._mark_if_sure(reach)
            candidates.branch()
            self._account_for_lost()
        self._mark_if_sure(reach)
        self._judge(reach, verdict)

    def _begin(self, reach: float) -> None:
        estimate = self._estimate
        self.candidates.begin(reach, self.belief)
        self._log_unseen, self.log_loose_evidence = self.log_no_model, 0.0
        self._lanes = bytes(estimate.lane[REALS : estimate.size])
        self._mark_sure()

    def _evidence(self) -> float:
        """Of the best candidate so far. The steps to come are expected to leave it as it is."""
        candidates = self.candidates
        return log_evidence(
            candidates.steps(), candidates.log_determinant(), candidates.misfit[0], self.belief
        )

    def _mark_if_sure(self, reach: float) -> None:
        """Remember the position while one candidate is beyond doubt."""
        misfit = self.candidates.misfit
        if self.candidates.count == 1 or misfit[1] - misfit[0] >= 0.5 * reach:
            if self._log_unseen - self._evidence() < _LOG_SURE:
                self._mark_sure()

    def _mark_sure(self) -> None:
        kernels.copy(self._sure_offset_m, self.candidates.best(), 3)
        kernels.copy(self._sure_covariance, self._estimate.covariance, 6)
        self._sure[:] = self.candidates.done

    def _account_for_lost(self) -> None:
        """Add the evidence of the candidates that were let go, if they could lie elsewhere."""
        covariance = self._estimate.covariance
        if covariance[0] + covariance[2] + 0.25 * covariance[5] > _SETTLED_M2:
            evidence = self._evidence()
            self.log_loose_evidence = max(self.log_loose_evidence, evidence)
            log_lost = log(self.lost_astray * self.candidates.lost() + 1e-30) + evidence
            larger = max(log_lost, self._log_unseen)
            self._log_unseen = larger + log(1.0 + safe_exp(-abs(log_lost - self._log_unseen)))

    def _judge(self, reach: float, verdict: Verdict) -> None:
        candidates, tally = self.candidates, self._tally
        steps, least = candidates.steps(), candidates.misfit[0]
        spread = misfit_spread(steps, least, self.belief)
        self._limit = least + reach * max(spread, 1.0)
        kernels.copy(self._centre_m, candidates.best(), 3)
        self._gather()
        if tally[_AGREEING] < _NEARLY_ALL * tally[_ALL]:
            self._gather()  # a rival of the best may agree with the mean, which is what is given
        total, agreeing = tally[_ALL], tally[_AGREEING]
        self.log_evidence = evidence = self._evidence()
        unseen = safe_exp(self._log_unseen - evidence)
        self._unseen_share = unseen / (total + unseen)
        verdict.risk = (total - agreeing + unseen) / (total + unseen)
        verdict.log_evidence = evidence + log(total + unseen)
        verdict.trust, verdict.misfit = 1.0 - self._unseen_share, tally[_MISFIT] / total
        verdict.ratio = (self._limit - tally[_RIVAL]) / max(least, 0.01)
        verdict.adop_cycles = safe_exp(0.5 * candidates.log_determinant() / max(steps, 1))
        verdict.fixed = steps
        verdict.lane = NARROW if self.candidates.done[NARROW] >= LEAST_NARROW else WIDE
        if verdict.lane != NARROW:
            verdict.reason = "FEW_PHASES"
        elif _NO_RISK < verdict.risk < 2.0 * self._unseen_share:
            verdict.reason = "MISFIT" if self._log_unseen < 0.0 else "SEARCH_LIMIT"
        verdict.place(self._centre_m, self._estimate.covariance, spread)

    def _gather(self) -> None:
        """Move the centre to the mean of the candidates that agree with it."""
        tally = self._tally
        kernels.clear(tally, _MEAN)
        self._weigh(self.candidates.count)
        for axis in range(3):
            self._centre_m[axis] += tally[axis] / (tally[_AGREEING] + 1e-30)

    @formula
    def _weigh(self, rank: int) -> None:
        candidates, tally, misfit = self.candidates, self._tally, self.candidates.misfit[rank]
        self._likelihood[rank] = weight = candidates.likelihood(misfit)
        apart_m = [candidates.value(rank, axis) - self._centre_m[axis] for axis in range(3)]
        is_rival = is_elsewhere(*apart_m)
        raise_to(tally, _RIVAL, is_rival * (self._limit - misfit))
        add_to(tally, _ALL, weight)
        add_to(tally, _MISFIT, weight * misfit)
        weight *= 1 - is_rival
        add_to(tally, _AGREEING, weight)
        for axis in range(3):
            add_to(tally, axis, weight * apart_m[axis])

    def average(self, verdict: Verdict) -> None:
        """Replace the position by the best integer equivariant one (Teunissen 2003).

        That is the mean of all candidates by likelihood, and their scatter goes into the
        covariance. For those that the beam did not see, the last sure position stands in.
        """
        offset_m, covariance, unseen = verdict.offset_m, verdict.covariance, self._unseen_share
        sure_m, at = self._sure_offset_m, 0
        for axis in range(3):
            seen_m = self._moments(axis, 0.0, axis, 0.0)[0]
            offset_m[axis] = (1.0 - unseen) * seen_m + unseen * sure_m[axis]
            for other in range(axis + 1):
                seen = (
                    covariance[at] + self._moments(axis, offset_m[axis], other, offset_m[other])[1]
                )
                apart = (sure_m[axis] - offset_m[axis]) * (sure_m[other] - offset_m[other])
                covariance[at] = (1.0 - unseen) * seen + unseen * (
                    self._sure_covariance[at] + apart
                )
                at += 1

    def _moments(
        self, row: int, centre: float, other: int, other_centre: float
    ) -> "tuple[float, float]":
        """The means over the candidates of a row about a centre, and of that times another."""
        self._row, self._centre, self._other, self._other_centre = row, centre, other, other_centre
        tally = self._tally
        tally[_MEAN] = tally[_PRODUCT] = 0.0
        self._sum_moment(self.candidates.count)
        return tally[_MEAN], tally[_PRODUCT]

    @formula
    def _sum_moment(self, rank: int) -> None:
        candidates, share = self.candidates, self._likelihood[rank] / self._tally[_ALL]
        first = share * (candidates.value(rank, self._row) - self._centre)
        add_to(self._tally, _MEAN, first)
        add_to(
            self._tally,
            _PRODUCT,
            first * (candidates.value(rank, self._other) - self._other_centre),
        )

    def fall_back(self, verdict: Verdict) -> None:
        """Report the last wide lane of which at least half is beyond doubt."""
        verdict.lane, verdict.fixed = FLOAT, sum(self._sure)
        for lane in range(EXTRA_WIDE, NARROW):
            if 2 * self._sure[lane] >= self._lanes.count(bytes((lane,))) > 0:
                verdict.lane = lane
        self.average(verdict)
