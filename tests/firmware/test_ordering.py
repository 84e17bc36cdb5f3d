"""The lists of places, as Python and as viper, against plain expectations."""

from array import array
from functools import partial

import numpy as np
import pytest
from kernel_runners import in_either, on_micropython  # noqa: F401

from lanefix.kernels import ordering


@pytest.fixture
def run(in_either):  # noqa: F811
    return partial(in_either, ordering.__name__)


@pytest.mark.parametrize("typecode", "fi")
@pytest.mark.parametrize(("count", "most"), [(0, 0), (0, 3), (1, 1), (5, 9), (40, 1), (300, 64)])
def test_order_least_is_the_head_of_a_stable_sort(run, typecode, count, most):
    values = np.random.default_rng(count).integers(0, 30, count + 3)
    keys = array(typecode, values if typecode == "i" else values**9 / 1e6)
    order, wanted = array("h", [-1] * (most + 2)), sorted(range(count), key=keys.__getitem__)[:most]
    assert run("order_least", order, keys, count, most) == len(wanted)
    assert list(order) == wanted + [-1] * (len(order) - len(wanted))


@pytest.mark.parametrize("width", [1, 2, 5, 16, 255])
def test_each_child_gets_a_vector_that_no_later_child_needs(run, width):
    random = np.random.default_rng(width)
    for count, families in ((width, width), (width, 1), (width // 2, width), (width, 3)):
        parents = bytearray((random.integers(families, size=4 * width) % width).tolist())
        order = array("h", random.permutation(4 * width)[:width])
        plan = bytearray([count, 7, 8] + [255] * 2 * width)
        run("assign_vectors", plan, order, parents, bytearray([1] * width), width)
        end = ordering.PLAN_HEAD + 2 * count
        targets, sources = (plan[ordering.PLAN_HEAD + at : end : 2] for at in (0, 1))
        assert list(sources) == [parents[child] for child in order[:count]]
        assert len(set(targets) & set(range(width))) == count
        assert not any(target in sources[rank + 1 :] for rank, target in enumerate(targets))
        assert set(sources) <= set(targets)  # so a last child needs no copy
        assert list(plan[:3] + plan[end:]) == [count, 7, 8] + [255] * 2 * (width - count)
