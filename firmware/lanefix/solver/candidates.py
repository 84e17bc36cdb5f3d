"""The integer candidates that a search holds: a vector for each, and one covariance for all."""

from array import array

from lanefix.kernels.compat import const
from lanefix.kernels.formula import (
    add_to,
    formula,
    larger,
    log,
    look_up,
    nearest,
    record_formulas,
    smaller,
    stop_if,
)
from lanefix.kernels.matrix import ROW_STARTS, floats, kernels
from lanefix.kernels.ordering import assign_vectors, order_least
from lanefix.solution import NARROW
from lanefix.solver.estimate import LEAST_VARIANCE, REALS, Estimate
from lanefix.solver.verdict import likelihood_ratio, misfit_spread

_BROKEN = const(0)  # what `_examine` finds; 1 is neither
_ROUNDED = const(2)
_BROOD = const(4)  # children per candidate, when the beam is full
_OUT = const(1e12)  # the misfit of a child that has become a candidate
_MOST_TIMES = const(8000.0)  # that the kernel can add a row

# A step is short, so its numbers are kept where a formula reads them for nothing.
# In the plan, as `add_multiples` takes it:
_COUNT = const(0)
_SIZE = const(1)
_STRIDE = const(2)
_VECTORS = const(3)
# In the hand:
_ROW = const(0)
_FOUND = const(1)
_CHILDREN = const(2)
_TARGET = const(3)  # of a decorrelation
_TIMES = const(4)
_OFFSET = const(5)  # from the nearest integer
# In the tally:
_REACH = const(0)
_STEPS = const(1)
_LOG_DETERMINANT = const(2)
_BORN = const(3)
_VARIANCE = const(4)
_LIMIT = const(5)
_LOST = const(6)
_LEAST = const(7)  # variance that a decorrelation can give
_BELIEF = const(8)


class Candidates:
    """They are ranked, best first. Their vectors stand in for the estimate's mean."""

    def __init__(self, estimate: Estimate, width: int) -> None:
        self._estimate, self._width, self._vectors = estimate, width, estimate.room
        self.count = 0
        self.done = bytearray(NARROW + 1)  # ambiguities, by lane
        self.misfit = floats(width)
        self._worst = floats(width)  # the most misfit that one ambiguity added, above its tag
        self._pulls, self._heirs = floats(width), bytearray(width)
        children = _BROOD * width
        self._child_misfit, self._child_gap = floats(children), floats(children)
        self._child_rank, self._child_parent = bytearray(children), bytearray(children)
        self._order = array("h", range(width))
        # A branch is done with the gaps to the nearest integers before it needs the other.
        self._gaps = self._next_worst = floats(width)
        self._plan = bytearray((0, 0, estimate.stride)) + bytes(2 * width)
        self._hand, self._tally = array("h", range(6)), floats(9)
        record_formulas(self)

    def begin(self, reach: float, belief: float) -> None:
        """Start from the float solution. Past `reach` of misfit, a rival cannot matter."""
        plan, size = self._plan, self._estimate.size
        kernels.copy(self._vectors, self._estimate.mean, size)
        kernels.clear(self._tally, 8)
        self.count = plan[_COUNT] = 1
        plan[_SIZE], plan[_VECTORS], self._tally[_REACH] = size, 0, reach
        self.misfit[0] = self._worst[0] = 0.0
        self._tally[_BELIEF] = belief
        self.done[:] = bytes(NARROW + 1)

    def steps(self) -> int:
        return nearest(self._tally[_STEPS])

    def log_determinant(self) -> float:
        return self._tally[_LOG_DETERMINANT]

    def work(self) -> int:
        """How many children have been weighed."""
        return int(self._tally[_BORN])

    def best(self) -> "memoryview[float]":
        return self._estimate.borrow(self._plan[_VECTORS])

    def worst_of_best(self) -> "tuple[float, int]":
        """The most misfit that any one ambiguity added to the best candidate, and its tag."""
        sixteenths, tag = divmod(int(self._worst[0]), 256)
        return sixteenths / 16, tag

    def round_while_safe(self) -> int:
        """Round the most precise ambiguities, while one candidate has no rival within reach.

        Return the row that stops that, which is then in hand, or 0 if none is left. Raise
        ArithmeticError if rounding errors have made a variance negative.
        """
        estimate, hand, plan, examine = self._estimate, self._hand, self._plan, self._examine
        least_diagonal, add_multiples = kernels.least_diagonal, kernels.add_multiples
        while estimate.size > REALS:
            hand[_ROW] = row = least_diagonal(estimate.covariance, REALS, estimate.size)
            examine(1)
            if hand[_FOUND] == _BROKEN:
                raise ArithmeticError
            if hand[_FOUND] != _ROUNDED:
                return row
            estimate.eliminate(row)
            add_multiples(self._vectors, estimate.column, self._pulls, plan)
        return 0

    def decorrelate(self) -> bool:
        """Take a multiple of the ambiguity in hand from another, if that makes a better one."""
        estimate, hand = self._estimate, self._hand
        self._try_reduction(estimate.size - REALS)
        row, target = hand[_ROW], hand[_TARGET]
        if target != row:
            self._reduce(self.count)
            estimate.add_row(target, row, -hand[_TIMES])
            estimate.lane[target] = max(estimate.lane[target], estimate.lane[row])
        return target != row

    def branch(self) -> None:
        """Try each candidate's nearest integers, and keep the best."""
        plan, order, hand, count = self._plan, self._order, self._hand, self.count
        hand[_CHILDREN] = 0
        self._spawn_nearest(count)
        for turn in range(1, len(self._child_parent) // count):
            before, hand[_OFFSET] = hand[_CHILDREN], (turn + 1) // 2 if turn & 1 else -turn // 2
            self._spawn_farther(count)
            if hand[_CHILDREN] == before:
                break
        most = order_least(order, self._child_misfit, hand[_CHILDREN], self._width)
        self._begin_branch(1)
        self._keep(most)
        self.count = plan[_COUNT]
        kernels.copy(self._worst, self._next_worst, self.count)
        assign_vectors(plan, order, self._child_parent, self._heirs, self._width)
        self._estimate.eliminate(hand[_ROW])
        kernels.add_multiples(self._vectors, self._estimate.column, self._pulls, plan)

    def lost(self) -> float:
        """The likelihood of the children that the last branch let go, over that of the best."""
        self._add_if_lost(self._hand[_CHILDREN])
        return self._tally[_LOST]

    # The rest are formulas, and their parts.

    def value(self, rank: int, row: int) -> float:
        return self._vectors[self._start(rank) + row]

    def likelihood(self, misfit: float) -> float:
        """Over that of the best candidate."""
        return likelihood_ratio(self.steps(), misfit, self.misfit[0], self._tally[_BELIEF])

    def _start(self, rank: int) -> int:
        return self._plan[_VECTORS + 2 * rank] * self._plan[_STRIDE]

    def _gap(self, rank: int) -> float:
        value = self.value(rank, self._hand[_ROW])
        return nearest(value) - value

    def _blame(self, rank: int, added: float) -> float:
        tag = self._estimate.tag[self._hand[_ROW]]
        return larger(self._worst[rank], 256 * nearest(16.0 * smaller(added, 4000.0)) + tag)

    def _count_step(self) -> None:
        tally, variance = self._tally, self._tally[_VARIANCE]
        self._estimate.scale[0] = -1.0 / variance
        self._plan[_SIZE] -= 1
        self.done[self._estimate.lane[self._hand[_ROW]]] += 1
        tally[_STEPS] += 1
        tally[_LOG_DETERMINANT] += log(variance)

    def _close_gap(self, start: int) -> None:
        """As the estimate is about to."""
        self._vectors[start + self._hand[_ROW]] = self._vectors[start + self._plan[_SIZE]]

    @formula
    def _examine(self, rank: int) -> None:
        """Round the ambiguity in hand if that is safe, and otherwise prepare for a branch."""
        hand, tally, row, gap = self._hand, self._tally, self._hand[_ROW], self._gap(rank)
        variance, reach = self._estimate.covariance[look_up(ROW_STARTS, row) + row], tally[_REACH]
        is_sound = variance > -LEAST_VARIANCE
        tally[_VARIANCE] = variance = larger(variance, LEAST_VARIANCE)
        pull = gap / variance
        misfit = self.misfit[rank] + gap * pull
        tally[_LIMIT], tally[_LOST] = misfit + reach, 0.0
        tally[_LEAST], hand[_TARGET] = 0.99 * variance, row
        is_safe = (1.0 - 2.0 * larger(gap, -gap) > reach * variance) * (self._plan[_COUNT] < 2)
        hand[_FOUND] = is_sound * (1 + is_safe)
        if stop_if(1 - is_safe):
            return
        self._pulls[rank], self.misfit[rank] = pull, misfit
        self._worst[rank] = self._blame(rank, gap * pull)
        self._plan[_VECTORS + 1] = self._plan[_VECTORS]
        self._count_step()
        self._close_gap(self._start(rank))

    def _bear(self, rank: int, gap: float, misfit: float) -> None:
        child = self._hand[_CHILDREN]
        self._hand[_CHILDREN] = child + 1
        self._child_misfit[child], self._child_gap[child] = misfit, gap
        self._child_rank[child], self._child_parent[child] = rank, self._plan[_VECTORS + 2 * rank]

    @formula
    def _spawn_nearest(self, rank: int) -> None:
        gap = self._gap(rank)
        self._gaps[rank] = gap
        self._bear(rank, gap, self._misfit_with(rank, gap))

    @formula
    def _spawn_farther(self, rank: int) -> None:
        """Zigzag outwards: the offset is towards the float value at first."""
        gap = self._gaps[rank]
        gap += self._hand[_OFFSET] * (1 - 2 * (gap > 0.0))
        misfit = self._misfit_with(rank, gap)
        if stop_if(misfit > self._tally[_LIMIT]):
            return
        self._bear(rank, gap, misfit)

    def _misfit_with(self, rank: int, gap: float) -> float:
        return self.misfit[rank] + gap * gap / self._tally[_VARIANCE]

    @formula
    def _begin_branch(self, _: int) -> None:
        tally, least = self._tally, self._child_misfit[self._order[0]]
        self._count_step()
        spread = smaller(larger(misfit_spread(self.steps(), least, tally[_BELIEF]), 1.0), 50.0)
        tally[_LIMIT], self._plan[_COUNT] = least + tally[_REACH] * spread, 0
        tally[_BORN] += self._hand[_CHILDREN]

    @formula
    def _keep(self, rank: int) -> None:
        """Make ready a child that is within reach of the best, while its parent is still there."""
        child = self._order[rank]
        if stop_if(self._child_misfit[child] > self._tally[_LIMIT]):
            return
        self._plan[_COUNT], gap = rank + 1, self._child_gap[child]
        self._pulls[rank] = pull = gap / self._tally[_VARIANCE]
        self._next_worst[rank] = self._blame(self._child_rank[child], gap * pull)
        self.misfit[rank], self._child_misfit[child] = self._child_misfit[child], _OUT
        self._close_gap(self._child_parent[child] * self._plan[_STRIDE])

    @formula
    def _add_if_lost(self, child: int) -> None:
        misfit = self._child_misfit[child]
        if stop_if(misfit > 0.5 * _OUT):
            return
        add_to(self._tally, _LOST, self.likelihood(misfit))

    @formula
    def _try_reduction(self, index: int) -> None:
        """Note a row that a multiple of the one in hand makes the most precise so far."""
        hand, tally, covariance = self._hand, self._tally, self._estimate.covariance
        row, other, variance = hand[_ROW], REALS + index, tally[_VARIANCE]
        shared = covariance[look_up(ROW_STARTS, larger(other, row)) + smaller(other, row)]
        times = nearest(shared / variance)
        if stop_if(1 - (times * times > 0)):
            return
        reduced = covariance[look_up(ROW_STARTS, other) + other]
        reduced += times * (times * variance - 2.0 * shared)
        is_other = (other - row) * (other - row) > 0
        if stop_if(1 - is_other * (reduced < tally[_LEAST]) * (times * times < _MOST_TIMES**2)):
            return
        tally[_LEAST], hand[_TARGET], hand[_TIMES] = reduced, other, times

    @formula
    def _reduce(self, rank: int) -> None:
        hand, start = self._hand, self._start(rank)
        self._vectors[start + hand[_TARGET]] -= hand[_TIMES] * self._vectors[start + hand[_ROW]]
