"""Lists of places in a column: sorted, or given vectors. None of it makes garbage."""

from lanefix.kernels.compat import const, micropython, ptr8, ptr16, ptr32

PLAN_HEAD = const(3)  # of the plan for `add_multiples`: count, length and stride
_TAKEN = const(255)


@micropython.viper
def order_least(order: ptr16, keys: ptr32, count: int, most: int) -> int:
    """List the places of the `most` least keys, rising, and return how many there are.

    The keys must not be negative. They may be floats, which then sort as their bits do.
    """
    at = size = 0
    for place in range(count):
        key = keys[place]
        if size < most:
            size += 1
        elif key >= keys[order[size - 1]]:
            continue
        at = size - 1
        while at > 0 and keys[order[at - 1]] > key:
            order[at] = order[at - 1]
            at -= 1
        order[at] = place
    return size


@micropython.viper
def assign_vectors(plan: ptr8, order: ptr16, parents: ptr8, heirs: ptr8, width: int):  # type: ignore[no-untyped-def]
    """Plan a vector for each child in `order`. A parent's last child inherits its own."""
    for vector in range(width):
        heirs[vector] = 0
    for rank in range(plan[0]):
        heirs[parents[order[rank]]] += 1
    free = 0
    for rank in range(plan[0]):
        vector = parent = parents[order[rank]]
        if heirs[parent] > 1:
            heirs[parent] -= 1
            while heirs[free]:
                free += 1
            vector = free
        heirs[vector] = _TAKEN
        plan[PLAN_HEAD + 2 * rank] = vector
        plan[PLAN_HEAD + 2 * rank + 1] = parent
