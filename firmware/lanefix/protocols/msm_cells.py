"""The loop over the cells of an RTCM 3 MSM, which stores them in a receiver's epoch."""

from lanefix.gnss.signals import FREQUENCY_KHZ, RANK_OF, SLOT_OF
from lanefix.kernels.bits import unsigned
from lanefix.kernels.compat import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# `store_cells` returns three counts, a byte each.
UNKNOWN_SHIFT = const(0)
INVALID_SHIFT = const(8)
SURPLUS_SHIFT = const(16)

# Viper folds only this file's constants. A test ties these to gnss/signals.py and gnss/epoch.py.
_SLOTS = const(5)
_NONE = const(255)
_HAS_CODE = const(1)
_HAS_PHASE = const(2)
_HALF_CYCLE = const(4)
_NOT_PLACED = const(-1)

_LISTED = bytearray(33)  # the signals that a message has, counted from 0


@micropython.viper
def store_cells(
    receiver: object, buffer: object, mask: int, system: int, level: int, counts: int
) -> int:
    """Store an MSM4 to MSM7 (`level`) whose satellite mask starts at bit `mask`.

    `counts` holds the numbers of satellites, signals and cells, a byte each from the top down.
    """
    sink: Any = receiver
    read = unsigned
    data = ptr8(buffer)
    epoch = sink.epoch
    row_of = ptr8(epoch.row_of)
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
    carriers_khz = ptr32(FREQUENCY_KHZ)

    # The message lists one field for all satellites or cells, then the next field.
    satellites = counts >> 16
    signals = counts >> 8 & 255
    cells = counts & 255
    fine_bits = level >> 1 & 1  # MSM6 and MSM7 have wider fields
    code_width = 15 + 5 * fine_bits
    phase_width = 22 + 2 * fine_bits
    cn0_width = 6 + 4 * fine_bits
    code_mask = 0xFFFFF if fine_bits else 0xFFFE0
    phase_mask = 0xFFFFFF if fine_bits else 0xFFFFFC
    cn0_mask = 0xFF if fine_bits else 0xFC
    cell_bit = mask + 96
    whole_bit = cell_bit + satellites * signals
    part_bit = whole_bit + satellites * (8 + 4 * (level & 1))
    code_bit = part_bit + satellites * (10 + 14 * (level & 1))
    phase_bit = code_bit + cells * code_width
    half_bit = phase_bit + cells * (phase_width + 4 + 6 * fine_bits)
    cn0_bit = half_bit + cells
    rough_rate_bit = part_bit + satellites * 10
    rate_bit = cn0_bit + cells * cn0_width

    listed = ptr8(_LISTED)
    at = 0
    for column in range(32):
        listed[at] = column
        at += data[mask + 64 + column >> 3] >> (7 ^ mask + column & 7) & 1

    tally = 0
    bit = mask - 1
    while satellites:
        bit += 1
        if not data[bit >> 3] >> (7 ^ bit & 7) & 1:
            continue
        rough = int(read(buffer, whole_bit, 8)) << 10 | int(read(buffer, part_bit, 10))
        # Rates, too, are offset by half their scale, and 0 means invalid. MSM4 and 6 have none.
        rough_rate = 0
        if level & 1:
            at = rough_rate_bit >> 3
            rough_rate = data[at] << 16 | data[at + 1] << 8 | data[at + 2]
            rough_rate = rough_rate >> 10 - (rough_rate_bit & 7) & 0x3FFF ^ 0x2000
        rough_rate_bit += 14
        whole_bit += 8
        part_bit += 10
        satellites -= 1
        row = _NOT_PLACED
        for column in range(signals):
            cell_bit += 1
            if not data[cell_bit - 1 >> 3] >> (0 - cell_bit & 7) & 1:
                continue

            # Both are on a scale of their own and offset by half of it; 0 means invalid.
            # Each is cut from four bytes, which the frame's checksum leaves room for.
            at = code_bit >> 3
            code = data[at] << 24 | data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]
            code = code >> 12 - (code_bit & 7) & code_mask ^ 0x80000
            at = phase_bit >> 3
            phase = data[at] << 24 | data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]
            phase = phase >> 8 - (phase_bit & 7) & phase_mask ^ 0x800000
            at = cn0_bit >> 3
            cn0 = (data[at] << 8 | data[at + 1]) >> 8 - (cn0_bit & 7) & cn0_mask
            flags = _HAS_CODE if code else 0
            if phase:
                flags |= _HAS_PHASE | (data[half_bit >> 3] >> (7 ^ half_bit & 7) & 1) * _HALF_CYCLE
            code_bit += code_width
            phase_bit += phase_width
            cn0_bit += cn0_width
            half_bit += 1
            rate_bit += 15

            signal = system * 32 + listed[column]
            slot = slot_of[signal]
            if slot == _NONE:
                tally += 1 << UNKNOWN_SHIFT
                continue
            if flags == 0 or rough >> 10 == 255:
                tally += 1 << INVALID_SHIFT
                continue
            if row == _NOT_PLACED:
                satellite = system * 64 + bit - mask
                row = int(epoch.rows)
                if row_of[satellite] != _NONE or row == int(len(epoch.satellite)):
                    row = int(sink.place(satellite, rough, cn0))
                else:  # the usual case of `place`, without the cost of a call
                    epoch.rows = row + 1
                    row_of[satellite] = row
                    ptr8(epoch.satellite)[row] = satellite
                    ptr8(sink.strength)[row] = cn0
                    roughs[row] = rough
                    rates[row] = 0
                    for cell in range(row * _SLOTS, row * _SLOTS + _SLOTS):
                        all_flags[cell] = 0
            if row == _NONE:
                continue
            if rough_rate and not rates[row]:
                rate = int(read(buffer, rate_bit - 15, 15)) ^ 0x4000
                if rate:  # in 0.1 mm/s
                    rates[row] = (rough_rate - 0x2000) * 1000 + (rate * 3277 >> 15) - 1638
                    rate_cn0s[row] = cn0
            cell = row * _SLOTS + slot
            if all_flags[cell]:
                tally += 1 << SURPLUS_SHIFT
                held = (all_flags[cell] ^ 3) << 3 | rank_of[system * 32 + ids[cell] - 1]
                if (flags ^ 3) << 3 | rank_of[signal] >= held:
                    continue
            fines[cell] = ((rough - roughs[row]) << 19) + code - 0x80000
            # The phase range in 2**-31 ms times the cycles in a millisecond. Overflow loses only
            # whole cycles.
            phase += ((rough & 1023) << 21) - 0x800000
            phase *= carriers_khz[system * _SLOTS + slot]
            phases[cell] = phase + 0x4000 >> 15 & 0xFFFF
            cn0s[cell] = cn0
            ids[cell] = (signal & 31) + 1
            all_flags[cell] = flags
    return tally
