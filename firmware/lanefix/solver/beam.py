"""The default integer search: a cascade that rounds where it is safe and branches where not.

Ambiguities are taken in order of least conditional variance, so the extra-wide lanes come first,
then the wide and the narrow ones. At each step the best few candidates are kept (a beam, or
M-algorithm). They share one covariance, so each costs only a scaled add, and the work is capped.
"""

from array import array
from math import log

from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats, kernels
from lanefix.kernels.ordering import sort_keys
from lanefix.solver.estimate import Estimate
from lanefix.solver.solution import EXTRA_WIDE, FLOAT, NARROW, WIDE
from lanefix.solver.verdict import (
    LEAST_NARROW,
    LOG_ODDS_OF_NO_MODEL,
    Verdict,
    likelihood_ratio,
    log_evidence,
    misfit_spread,
    safe_exp,
)

_CHILDREN = const(4)  # per candidate, when the beam is full
_CHILD_MASK = const(511)
_TAKEN = const(255)

_DECORRELATE_CYCLES2 = 0.0225  # above this, look for a better integer combination
_USELESS_CYCLES2 = 0.16  # above this, and with the position known, the rest stay float
_KNOWN_M2 = 0.0025
_SETTLED_M2 = 0.0016  # below this, later steps cannot move a candidate far
_SAME_PLACE_M2 = 0.0049  # horizontally; twice the distance in height
_LOG_ODDS_TO_LEARN = 2.3
_LOG_SURE = -4.5


class Beam:
    """Candidates live in the estimate's spares; `_order` lists those in use, best first."""

    def __init__(self, estimate: Estimate, width: int) -> None:
        self._estimate, self._width = estimate, width
        self._count = 0
        self._order = bytearray(width)
        self._misfit = floats(width)  # by spare, as is `_share`
        self._share = floats(width)
        self._worst = floats(width)  # the most misfit that any one ambiguity added, and its tag
        self._worst_tag = bytearray(width)
        self._heirs = bytearray(width)
        self._child_misfit = floats(_CHILDREN * width)
        self._child_gap = floats(_CHILDREN * width)
        self._child_parent = bytearray(_CHILDREN * width)
        self._keys = array("i", range(_CHILDREN * width))
        self._steps = 0
        self._log_determinant = 0.0
        self._log_unseen = 0.0  # the evidence for all that the beam has let go or cannot hold
        self._unseen_share = 0.0
        self.work = 0  # candidates weighed in the last search
        self.log_evidence = 0.0  # of the best candidate
        # By lane: how many rows there were, how many are done, and how many are beyond doubt.
        self._rows, self._done, self._sure = (bytearray(NARROW + 1) for _ in range(3))
        self._sure_offset_m, self._sure_covariance = floats(3), floats(6)

    def search(self, failure_probability: float, verdict: Verdict) -> None:
        """Use up the estimate's ambiguities, and give the position that the best candidate has."""
        estimate, covariance = self._estimate, self._estimate.covariance
        reach = 8.0 - 4.0 * log(failure_probability)  # of misfit, past which a rival cannot matter
        self._begin()
        while estimate.size > estimate.reals:
            row = estimate.most_precise()
            variance = estimate.variance(row)
            if variance > _DECORRELATE_CYCLES2:
                better = self._decorrelate(row)
                row = self._decorrelate(better) if better != row else row
                variance = estimate.variance(row)
                if variance > _USELESS_CYCLES2 and covariance[0] + covariance[2] < _KNOWN_M2:
                    break
            self._step(row, variance, reach)
        self._mark_if_sure(reach)
        self._judge(reach, verdict)

    def _begin(self) -> None:
        estimate = self._estimate
        kernels.copy(estimate.spares[0], estimate.mean, estimate.size)
        self._count, self._order[0], self._misfit[0], self._worst[0] = 1, 0, 0.0, 0.0
        self._steps, self._log_determinant, self._log_unseen = 0, 0.0, LOG_ODDS_OF_NO_MODEL
        self.work = 0
        for lane in range(NARROW + 1):
            self._rows[lane] = self._done[lane] = 0
        for row in range(estimate.reals, estimate.size):
            self._rows[estimate.lane[row]] += 1
        self._mark_sure()

    def _mark_if_sure(self, reach: float) -> None:
        """Remember the position while one candidate is beyond doubt."""
        least = self._misfit[self._order[0]]
        if self._count > 1 and self._misfit[self._order[1]] - least < 0.5 * reach:
            return
        if self._log_unseen - log_evidence(self._steps, self._log_determinant, least) < _LOG_SURE:
            self._mark_sure()

    def _mark_sure(self) -> None:
        kernels.copy(self._sure_offset_m, self._estimate.spares[self._order[0]], 3)
        kernels.copy(self._sure_covariance, self._estimate.covariance, 6)
        for lane in range(NARROW + 1):
            self._sure[lane] = self._done[lane]

    def _decorrelate(self, row: int) -> int:
        """Return a more precise row if a multiple of this one, taken from another, gives one."""
        estimate, column = self._estimate, self._estimate.column
        kernels.get_row(column, estimate.covariance, row, estimate.size)
        variance = column[row]
        best, best_times, least, half = row, 0, 0.99 * variance, 0.5 * variance
        for other in range(estimate.reals, estimate.size):
            shared = column[other]
            if abs(shared) > half > 0.0 and other != row:
                times = round(shared / variance)
                reduced = estimate.variance(other) + times * (times * variance - 2.0 * shared)
                if reduced < least:
                    best, best_times, least = other, times, reduced
        if best != row:
            estimate.add_row(best, row, -best_times)
            estimate.lane[best] = max(estimate.lane[best], estimate.lane[row])
            for rank in range(self._count):
                candidate = estimate.spares[self._order[rank]]
                candidate[best] -= best_times * candidate[row]
        return best

    def _step(self, row: int, variance: float, reach: float) -> None:
        estimate, best = self._estimate, self._order[0]
        value = estimate.spares[best][row]
        gap = round(value) - value
        is_safe = self._count == 1 and 1.0 - 2.0 * abs(gap) > reach * variance
        if not is_safe:
            self._mark_if_sure(reach)
        self._done[estimate.lane[row]] += 1
        tag = estimate.tag[row]
        variance = estimate.eliminate(row)
        self._log_determinant += log(variance)
        self._steps += 1
        if is_safe:  # the next integer is out of reach, so round
            pull = gap / variance
            added = gap * pull
            self._misfit[best] += added
            if added > self._worst[best]:
                self._worst[best], self._worst_tag[best] = added, tag
            estimate.shift(estimate.spares[best], row, pull)
        else:
            kept = self._prune(self._branch(row, variance, reach), reach)
            self._advance(row, tag, variance, kept)

    def _branch(self, row: int, variance: float, reach: float) -> int:
        """List each candidate's nearest integers, outwards while in reach, and sort them."""
        misfits, gaps, keys = self._child_misfit, self._child_gap, self._keys
        vectors, parents = self._estimate.spares, self._child_parent
        most = len(keys) // self._count
        children, limit = 0, 0.0
        for rank in range(self._count):
            parent = self._order[rank]
            value, misfit = vectors[parent][row], self._misfit[parent]
            gap = round(value) - value
            stride = -1 if gap > 0.0 else 1
            total = misfit + gap * gap / variance
            if not rank:
                limit = total + reach
            for _ in range(most):
                misfits[children] = total
                gaps[children] = gap
                parents[children] = parent
                keys[children] = (int(total * 32.0) if total < 6e4 else 2000000) << 9 | children
                children += 1
                gap += stride
                stride = -stride - 1 if stride > 0 else 1 - stride
                total = misfit + gap * gap / variance
                if not total < limit:
                    break
        self.work += children
        sort_keys(keys, children)
        return children

    def _prune(self, children: int, reach: float) -> int:
        """Return how many children to keep, and account for the evidence of the others."""
        misfits, keys, steps = self._child_misfit, self._keys, self._steps
        least = misfits[keys[0] & _CHILD_MASK]
        limit = keys[0] + (
            int(32.0 * reach * min(max(misfit_spread(steps, least), 1.0), 50.0)) << 9
        )
        kept = min(children, self._width)
        while keys[kept - 1] > limit:
            kept -= 1
        covariance = self._estimate.covariance
        if kept < children and covariance[0] + covariance[2] + 0.25 * covariance[5] > _SETTLED_M2:
            # The steps to come are expected to leave a candidate's evidence as it is now.
            lost = 1e-30
            for rank in range(kept, children):
                lost += likelihood_ratio(steps, misfits[keys[rank] & _CHILD_MASK], least)
            log_lost = log(lost) + log_evidence(steps, self._log_determinant, least)
            larger = max(log_lost, self._log_unseen)
            self._log_unseen = larger + log(1.0 + safe_exp(-abs(log_lost - self._log_unseen)))
        return kept

    def _advance(self, row: int, tag: int, variance: float, kept: int) -> None:
        """Make the kept children the candidates. A parent's last child inherits its vector."""
        estimate, heirs, keys, parents = self._estimate, self._heirs, self._keys, self._child_parent
        vectors, worst, worst_tag = estimate.spares, self._worst, self._worst_tag
        for spare in range(self._width):
            heirs[spare] = 0
        for rank in range(kept):
            heirs[parents[keys[rank] & _CHILD_MASK]] += 1
        free = 0
        for rank in range(kept):
            child = keys[rank] & _CHILD_MASK
            spare = parent = parents[child]
            if heirs[parent] > 1:
                heirs[parent] -= 1
                while heirs[free]:
                    free += 1
                spare = free
                kernels.copy(vectors[spare], vectors[parent], estimate.size + 1)
            heirs[spare] = _TAKEN
            gap = self._child_gap[child]
            pull = gap / variance
            estimate.shift(vectors[spare], row, pull)
            added = gap * pull
            if added > worst[parent]:
                worst[spare], worst_tag[spare] = added, tag
            elif spare != parent:
                worst[spare], worst_tag[spare] = worst[parent], worst_tag[parent]
            self._order[rank], self._misfit[spare] = spare, self._child_misfit[child]
        self._count = kept

    def _judge(self, reach: float, verdict: Verdict) -> None:
        """Weigh the candidates. Those that agree with the best on the position are no rivals."""
        estimate, steps, share = self._estimate, self._steps, self._share
        best, least = estimate.spares[self._order[0]], self._misfit[self._order[0]]
        rival_misfit = least + reach * max(misfit_spread(steps, least), 1.0)
        total = agreeing = east_m = north_m = up_m = 0.0
        for rank in range(self._count):
            spare = self._order[rank]
            share[spare] = weight = likelihood_ratio(steps, self._misfit[spare], least)
            total += weight
            other = estimate.spares[spare]
            east, north, up = other[0] - best[0], other[1] - best[1], other[2] - best[2]
            if east * east + north * north + 0.25 * up * up > _SAME_PLACE_M2:
                rival_misfit = min(rival_misfit, self._misfit[spare])
            else:
                agreeing += weight
                east_m, north_m, up_m = (
                    east_m + weight * east,
                    north_m + weight * north,
                    up_m + weight * up,
                )
        for rank in range(self._count):
            share[self._order[rank]] /= total
        self.log_evidence = evidence = log_evidence(steps, self._log_determinant, least)
        unseen = safe_exp(self._log_unseen - evidence)
        self._unseen_share = unseen / (total + unseen)
        verdict.risk = (total - agreeing + unseen) / (total + unseen)
        verdict.trust = total / (total + safe_exp(_LOG_ODDS_TO_LEARN - evidence))
        verdict.ratio = rival_misfit / max(least, 0.01)
        verdict.adop_cycles = safe_exp(0.5 * self._log_determinant / max(steps, 1))
        verdict.fixed = steps
        verdict.lane = NARROW if self._done[NARROW] >= LEAST_NARROW else WIDE
        if verdict.lane != NARROW:
            verdict.reason = "FEW_PHASES"
        elif verdict.risk < 2.0 * self._unseen_share:
            verdict.reason = "MISFIT" if self._log_unseen < 0.0 else "SEARCH_LIMIT"
        verdict.place(best, estimate.covariance, misfit_spread(steps, least))
        verdict.offset_m[0] += east_m / agreeing
        verdict.offset_m[1] += north_m / agreeing
        verdict.offset_m[2] += up_m / agreeing

    def worst_signal(self, least_misfit: float) -> int:
        """The tag of the best candidate's worst ambiguity, or -1 if it is not that bad."""
        best = self._order[0]
        return self._worst_tag[best] if self._worst[best] > least_misfit else -1

    def average(self, verdict: Verdict) -> None:
        """Replace the position by the best integer equivariant one (Teunissen 2003).

        That is the mean of all candidates by likelihood, and their scatter goes into the
        covariance. For those that the beam did not see, the last sure position stands in.
        """
        offset_m, covariance, unseen = verdict.offset_m, verdict.covariance, self._unseen_share
        sure_m = self._sure_offset_m
        for axis in range(3):
            offset_m[axis] = (1.0 - unseen) * self._mean_product(
                axis, 0.0, -1, 0.0
            ) + unseen * sure_m[axis]
        at = 0
        for axis in range(3):
            for other in range(axis + 1):
                seen = covariance[at] + self._mean_product(
                    axis, offset_m[axis], other, offset_m[other]
                )
                apart = (sure_m[axis] - offset_m[axis]) * (sure_m[other] - offset_m[other])
                covariance[at] = (1.0 - unseen) * seen + unseen * (
                    self._sure_covariance[at] + apart
                )
                at += 1

    def mean_square(self, row: int, centre: float) -> float:
        return self._mean_product(row, centre, row, centre)

    def _mean_product(self, row: int, centre: float, other: int, other_centre: float) -> float:
        """The mean over the candidates of two rows' product about centres; -1 is no second row."""
        total = 0.0
        for rank in range(self._count):
            spare = self._order[rank]
            vector = self._estimate.spares[spare]
            second = vector[other] - other_centre if other >= 0 else 1.0
            total += self._share[spare] * (vector[row] - centre) * second
        return total

    def fall_back(self, verdict: Verdict) -> None:
        """Report the last wide lane of which at least half is beyond doubt."""
        verdict.lane, verdict.fixed = FLOAT, sum(self._sure)
        for lane in range(EXTRA_WIDE, NARROW):
            if 2 * self._sure[lane] >= self._rows[lane] > 0:
                verdict.lane = lane
        self.average(verdict)
