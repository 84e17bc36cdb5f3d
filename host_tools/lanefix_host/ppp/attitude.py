"""Which way a satellite faces, when that cannot be known, and the phase wind-up that follows."""

from typing import NamedTuple

import numpy as np

from lanefix.gnss.orbits import EARTH_RAD_PER_S
from lanefix_host.geodesy import Array


class _Turn(NamedTuple):
    """Where a satellite leaves nominal yaw steering, in degrees."""

    sun_below: float  # the Sun's height over the orbital plane
    before: float  # angles along the orbit, from noon or midnight
    after: float


_ALWAYS = _Turn(90, 180, 180)
_UNKNOWN_BLOCK = _Turn(6, 15, 15), _Turn(8, 15, 15)
# Noon and midnight, by how an ANTEX block name begins. The limits for GPS follow from the yaw
# rates and the shadow crossings (Kouba 2009); the others are where the published laws take over.
_TURNS = (
    ("BLOCK IIR", _Turn(2.4, 2, 8), _Turn(2.4, 2, 8)),
    ("BLOCK IIF", _Turn(4.4, 3, 14), _Turn(8, 14, 14)),
    ("BLOCK III", _Turn(5.8, 15, 15), _Turn(5.8, 15, 15)),
    ("BLOCK I", _Turn(4.9, 3, 15), _Turn(14, 14, 29)),
    ("GALILEO-2", _Turn(4.1, 10, 10), _Turn(4.1, 10, 10)),
    ("GALILEO", _Turn(2, 15, 15), _Turn(2, 15, 15)),
    ("BEIDOU-2G", _ALWAYS, _ALWAYS),
    ("BEIDOU-3G", _ALWAYS, _ALWAYS),
    ("BEIDOU-2", _Turn(4.5, 180, 180), _Turn(4.5, 180, 180)),
    ("QZSS-2G", _ALWAYS, _ALWAYS),
    ("QZSS-2", *_UNKNOWN_BLOCK),
    ("QZSS", _Turn(21, 180, 180), _Turn(21, 180, 180)),
)


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(left: Array, right: Array) -> Array:
    return (left * right).sum(axis=-1)


def body_axes(position_m: Array, sun_m: Array) -> Array:
    """Nominal yaw steering: rows x, y and z, with z to the Earth and x on the sunny side."""
    z = -unit(position_m)
    y = unit(np.cross(z, sun_m - position_m))
    return np.stack([np.cross(y, z), y, z], axis=-2)


def is_turning(block: str, position_m: Array, velocity_mps: Array, sun_m: Array) -> np.ndarray:
    """Whether the satellite is in a noon turn, a midnight turn or an eclipse.

    Its yaw is then not nominal, and each analysis centre models it differently.
    """
    noon, midnight = next((t[1:] for t in _TURNS if block.startswith(t[0])), _UNKNOWN_BLOCK)
    inertial_mps = velocity_mps + np.cross([0, 0, EARTH_RAD_PER_S], position_m)
    outward, sun = unit(position_m), unit(sun_m)
    normal = unit(np.cross(position_m, inertial_mps))
    height = np.abs(np.degrees(np.arcsin(dot(normal, sun))))
    past_noon = np.degrees(np.arctan2(-dot(np.cross(normal, outward), sun), dot(outward, sun)))
    turning = np.zeros(len(position_m), dtype=bool)
    for turn, angle in ((noon, past_noon), (midnight, past_noon % 360 - 180)):
        turning |= (height < turn.sun_below) & (-turn.before <= angle) & (angle <= turn.after)
    return turning


def wind_up_cycles(axes: Array, sight: Array, local_axes: Array) -> Array:
    """Wu et al. (1993), within half a cycle of zero. `sight` points to the satellite."""
    path = -sight

    def dipole(x: Array, twisted_y: Array) -> Array:
        return x - path * dot(path, x)[:, None] + np.cross(path, twisted_y)

    sending = dipole(axes[:, 0], -axes[:, 1])
    receiving = dipole(local_axes[:, 1], -local_axes[:, 0])
    sine = dot(path, np.cross(sending, receiving))
    return np.arctan2(sine, dot(sending, receiving)) / (2 * np.pi)
