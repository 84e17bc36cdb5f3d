"""Take the bits of a navigation page out of the words in which a receiver passes them on."""

from lanefix.kernels.compat import micropython, ptr8


@micropython.viper
def gather_bits(buffer: ptr8, at: int, plan: ptr8, packed: ptr8) -> int:
    """Pack the bits that a plan from `plan_gather` picks at `buffer[at]`. Return the bytes."""
    step = 0
    held = 0
    held_bits = 0
    written = 0
    while plan[step + 1]:
        width = plan[step + 1] & 15
        piece = buffer[at + plan[step]] >> (plan[step + 1] >> 4)
        held = ((held & 0xFF) << width) | (piece & ((1 << width) - 1))
        held_bits += width
        if held_bits >= 8:
            held_bits -= 8
            packed[written] = (held >> held_bits) & 0xFF
            written += 1
        step += 2
    return written


def plan_gather(word_bits: int, *runs: int) -> bytes:
    """Plan to pick runs of bits, given as `first, count, first, count...`, from a message.

    The message lies in the lowest `word_bits` of little-endian 32-bit words, its first bit highest.
    A step of the plan is a byte's offset, then the piece's shift and width in one byte.
    """
    plan = bytearray()
    runs += (0, -sum([runs[index] for index in range(1, len(runs), 2)]) % 8)  # fill the last byte
    for index in range(0, len(runs), 2):
        bit, count = runs[index], runs[index + 1]
        while count:
            top = word_bits - 1 - bit % word_bits
            width = min(count, top % 8 + 1)
            plan.append(bit // word_bits * 4 + top // 8)
            plan.append((top % 8 + 1 - width) << 4 | width)
            bit += width
            count -= width
    return bytes(plan) + b"\0\0"
