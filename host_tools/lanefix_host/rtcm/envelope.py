"""lanefix's own RTCM message, which carries any bytes of the rover's or the base's stream."""

from lanefix_host.rtcm.bits import MAX_PAYLOAD_BYTES, frame

ROVER, BASE = b"\x04\xc0", b"\x04\xc1"
_CAPACITY_BYTES = MAX_PAYLOAD_BYTES - len(ROVER)


def wrap(stream: bytes, data: bytes) -> bytes:
    """`stream` is ROVER or BASE. No data gives no envelope."""
    starts = range(0, len(data), _CAPACITY_BYTES)
    return b"".join(frame(stream + data[start : start + _CAPACITY_BYTES]) for start in starts)
