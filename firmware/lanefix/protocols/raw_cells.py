"""Turn measurements in metres into the cells of an `Epoch`, in integers alone.

A float would lose metres on a board with single precision, and a big integer would be slow. The
decoders of all but MSM put signals in `BATCH`, which `store_batch` empties. A signal is:

0. `satellite << 18 | MSM signal ID << 12 | flags << 8 | C/N0`. The ID is 0 if it is unknown, and
   the flags are 0 if it is invalid. They are those of `Epoch`, and 8: the phase adds to the range.
1. and 2. The range, as `split_range` takes it, but with neither part negative.
3. The phase in 2**-16 cycle.
4. The Doppler in 0.0032 Hz, or 0 if there is none, plus 2**23 so that it is not negative.
"""

from array import array

from lanefix.gnss.signals import FREQUENCY_KHZ, RANK_OF, SLOT_OF
from lanefix.kernels.compat import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BATCH = array("i", bytes(4 * 5 * 32))
_RATE_KHZ = 299792458 * 32 * 2**19 // 10000
# By band, the range rate of a unit of Doppler, in 2**-19 mm/s.
_RATE_OF = array("i", [khz and (2 * _RATE_KHZ // khz + 1) // 2 for khz in FREQUENCY_KHZ])
_PARTS = array("i", [0, 0])

_HALF_MM_PER_MS = const(599584916)  # of light: 146383 * 4096 + 148
_SLOTS = const(5)  # as in gnss/signals.py: viper folds only this file's constants
_NONE = const(255)


def scaled_float(buffer: bytearray, at: int, size: int, places: int, bits: int) -> "int | None":
    """Return a little-endian float of 4 or 8 bytes times 2**places, rounded; None past `bits`."""
    fraction_bits, bias = (23, 127) if size == 4 else (52, 1023)
    word = int.from_bytes(buffer[at : at + size], "little")
    top = (word >> fraction_bits & (2 * bias + 1)) - bias + places  # the weight of the leading 1
    if top >= bits:
        return None
    if top < -1:
        return 0
    digits = word & ((1 << fraction_bits) - 1) | 1 << fraction_bits
    value = ((digits << (top + 1) >> fraction_bits) + 1) >> 1
    return -value if buffer[at + size - 1] & 0x80 else value


@micropython.viper
def split_range(high: int, low: int, carrier_khz: int, parts: ptr32) -> int:
    """Convert a range of `high * 4096 + low` half millimetres, by long division.

    `parts` gets its rough and fine parts as `Epoch` has them. Return the fraction of a cycle
    that it spans, in 2**-16 cycle. `high` is not negative, and `low` is under 2**29 in size.
    """
    whole_ms = high // 146383
    rest = ((high - whole_ms * 146383) << 12) - whole_ms * 148 + low
    if rest < 0:
        rest += _HALF_MM_PER_MS
        whole_ms -= 1
    elif rest >= _HALF_MM_PER_MS:
        rest -= _HALF_MM_PER_MS
        whole_ms += 1
    fraction = 0  # of a millisecond, in 2**-29
    digits = 0  # ends as the 9 digits after those
    for step in range(38):
        if step == 29:
            fraction = digits
            digits = 0
        rest += rest
        digits += digits
        if rest >= _HALF_MM_PER_MS:
            rest -= _HALF_MM_PER_MS
            digits += 1
    parts[0] = (whole_ms << 10) + (fraction >> 19)
    parts[1] = (fraction & 0x7FFFF) + (digits >> 8)
    # A millisecond is a whole number of cycles, and so is whatever the product loses by wrapping.
    return ((fraction * carrier_khz + (digits * carrier_khz >> 9) + 4096) >> 13) & 0xFFFF


@micropython.viper
def store_batch(receiver: object, length: int) -> int:
    """Store the signals of `BATCH[:length]` in the epoch. Return 0, the batch's new length."""
    sink: Any = receiver
    count = sink.counters.add
    epoch = sink.epoch
    rows = ptr8(epoch.row_of)
    roughs = ptr32(epoch.rough)
    fines = ptr32(epoch.fine)
    phases = ptr16(epoch.phase)
    cn0s = ptr8(epoch.cn0)
    ids = ptr8(epoch.signal_id)
    all_flags = ptr8(epoch.flags)
    rates = ptr32(epoch.rate)
    rate_cn0s = ptr8(epoch.rate_cn0)
    slot_of = ptr8(SLOT_OF)
    rank_of = ptr8(RANK_OF)
    batch = ptr32(BATCH)
    parts = ptr32(_PARTS)
    unknown = 0
    for at in range(0, length, 5):
        head = batch[at]
        satellite = head >> 18
        first = (head >> 24) * 32 - 1
        signal_id = head >> 12 & 63
        flags = head >> 8 & 7
        if not signal_id:
            unknown += 1
            continue
        if not flags:
            count("signals_invalid")
            continue
        slot = slot_of[first + signal_id]
        carrier_khz = int(FREQUENCY_KHZ[(head >> 24) * _SLOTS + slot]) if head & 0x800 else 0
        phase = int(split_range(batch[at + 1], batch[at + 2], carrier_khz, _PARTS))
        row = rows[satellite]
        if row == _NONE or (parts[0] - roughs[row] + 8) >> 4:  # new, or far from its other signals
            row = int(sink.place(satellite, parts[0], head & 255))
            if row == _NONE:
                continue
        if not rates[row]:
            doppler = batch[at + 4] - 0x800000
            scale = ptr32(_RATE_OF)[(head >> 24) * _SLOTS + slot]
            rates[row] = 64 - (doppler >> 12) * scale - ((doppler & 4095) * scale >> 12) >> 7
            rate_cn0s[row] = head & 255
        cell = row * _SLOTS + slot
        if all_flags[cell]:
            count("signals_surplus")
            held = (all_flags[cell] ^ 3) << 3 | rank_of[first + ids[cell]]
            if (flags ^ 3) << 3 | rank_of[first + signal_id] >= held:
                continue
        fines[cell] = ((parts[0] - roughs[row]) << 19) + parts[1]
        phases[cell] = (phase + batch[at + 3]) & 0xFFFF
        cn0s[cell] = head & 255
        ids[cell] = signal_id
        all_flags[cell] = flags
    if unknown:
        count("signals_unknown", unknown)
    return 0
