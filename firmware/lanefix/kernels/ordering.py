"""Sorting in place, without the garbage and the quadratic worst case of `list.sort`."""

from lanefix.kernels.compat import micropython, ptr32


@micropython.viper
def sort_keys(keys: ptr32, count: int):  # type: ignore[no-untyped-def]  # viper rejects `-> None`
    """Insertion sort of an `array("i")` of values that are not negative."""
    for end in range(1, count):
        key = keys[end]
        at = end
        while at > 0 and keys[at - 1] > key:
            keys[at] = keys[at - 1]
            at -= 1
        keys[at] = key
