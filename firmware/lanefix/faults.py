"""An exception as one field of a sentence."""

import io
import sys

from lanefix.protocols.nmea import field

OUT_OF_MEMORY = "out of memory: lower max_phases; max_satellites or max_ephemerides"


def describe(error: BaseException) -> str:
    """A refusal gives its own words. Anything else is named, with where it arose."""
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return field(str(error)) if type(error) is ValueError else describe_fault(error)


def describe_fault(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return describe(error)
    return field(f"{repr(error)[:120]} {_place(error)}").rstrip()


def _place(error: BaseException) -> str:
    """Such as `at solver/beam.py:61 in search`."""
    trace = io.StringIO()
    if hasattr(sys, "print_exception"):
        sys.print_exception(error, trace)
    else:
        import traceback

        traceback.print_exception(error, file=trace)
    frames = trace.getvalue().split('  File "')
    if len(frames) < 2:
        return ""
    path, _, rest = frames[-1].partition("\n")[0].partition('", line ')
    return f"at {path.rpartition('lanefix/')[2]}:{rest.replace(',', '')}"
