"""The receiving end: its antenna, the tides that move it, and a first position from code."""

from dataclasses import dataclass

import numpy as np

from lanefix.ppp.tides import solid_tide_m
from lanefix_host.formats.antex import Antenna
from lanefix_host.geodesy import Array, to_geodetic
from lanefix_host.ppp.tides import ocean_loading_enu_m, pole_tide_enu_m

_PASSES = 12
_PLAIN_PASSES = 6  # before these are done, residuals say nothing about outliers
_OUTLIER_M = 15.0
_NEAR_EARTH_M = 6.3e6, 6.45e6


@dataclass
class Site:
    antenna: Antenna | None = None
    antenna_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # from the marker
    ocean_loading: Array | None = None
    pole: dict[int, tuple[float, float]] | None = None
    known_m: Array | None = None  # the marker, where it is not to be estimated

    def reference_point_m(self, time_s: Array, marker_m: Array) -> Array:
        """Where the antenna is at each moment, tides included."""
        latitude, longitude, _ = to_geodetic(marker_m)
        local_m = np.tile(self.antenna_enu_m, (len(time_s), 1))
        if self.ocean_loading is not None:
            local_m = local_m + ocean_loading_enu_m(time_s, self.ocean_loading)
        if self.pole:
            local_m = local_m + pole_tide_enu_m(time_s, latitude, longitude, self.pole)
        solid_m = np.transpose(solid_tide_m(time_s, tuple(marker_m.T), np))
        return (
            marker_m + solid_m + np.einsum("ti,tij->tj", local_m, local_axes(latitude, longitude))
        )


def local_axes(latitude_rad: Array, longitude_rad: Array) -> Array:
    """For each place, the matrix whose rows are east, north and up."""
    sine, cosine = np.sin(longitude_rad), np.cos(longitude_rad)
    east = np.stack([-sine, cosine, np.zeros(len(sine))], axis=1)
    flat = np.cos(latitude_rad)
    up = np.stack([flat * cosine, flat * sine, np.sin(latitude_rad)], axis=1)
    return np.stack([east, np.cross(up, east), up], axis=1)


def code_positions_m(epochs: int, epoch: np.ndarray, satellite_m: Array, range_m: Array) -> Array:
    """A position for each epoch, good to tens of metres; NaN where the satellites do not give one.

    `range_m` has the receiver's clock in it, and `epoch` says to which epoch each row belongs.
    """
    state = np.zeros((epochs, 4))
    for done in range(_PASSES):
        apart_m = state[epoch, :3] - satellite_m
        distance_m = np.linalg.norm(apart_m, axis=1)
        residual_m = range_m - distance_m - state[epoch, 3]
        design = np.column_stack([apart_m / distance_m[:, None], np.ones(len(epoch))])
        weighted = design
        if done >= _PLAIN_PASSES:
            weighted = design / (1 + (residual_m[:, None] / _OUTLIER_M) ** 2)
        normal, right = np.tile(np.eye(4) * 1e-12, (epochs, 1, 1)), np.zeros((epochs, 4))
        np.add.at(normal, epoch, weighted[:, :, None] * design[:, None, :])
        np.add.at(right, epoch, weighted * residual_m[:, None])
        state += np.linalg.solve(normal, right[:, :, None])[:, :, 0]
    radius_m = np.linalg.norm(state[:, :3], axis=1)
    good = (radius_m > _NEAR_EARTH_M[0]) & (radius_m < _NEAR_EARTH_M[1])
    good &= np.bincount(epoch, minlength=epochs) >= 4
    return np.where(good[:, None], state[:, :3], np.nan)
