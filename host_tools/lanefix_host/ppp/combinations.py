"""The six models of Su and Jin (2021), as the combinations that each takes of a satellite's
codes and phases. The filter is the same for all."""

from dataclasses import replace
from functools import cache

import numpy as np

from lanefix_host.analysis.combinations import ionosphere_free
from lanefix_host.geodesy import Array
from lanefix_host.ppp.bias_book import UNKNOWN_M
from lanefix_host.ppp.reduction import Rows

# How many bands each model uses at most.
MODELS = {"df": 2, "tf": 3, "ff1": 5, "ff2": 5, "ff3": 5, "ff4": 5}
UNCOMBINED = ("ff3", "ff4")
SUMMED = ("tf", "ff2")


def fit_to_sum(rows: Rows) -> Rows:
    """Without the third signals that would spoil a single combination, in which they cannot be
    weighted down: codes of unknown bias, and GPS L5 phases whose drift no product corrects."""
    third = np.arange(rows.code_m.shape[1]) >= 2
    unknown = third & (rows.code_bias_sigma_m >= UNKNOWN_M)
    drifting = third & np.isnan(rows.phase_bias_m) & (rows.satellites.astype("U1") == "G")[:, None]
    code_m, phase_m = (
        np.where(unknown, np.nan, rows.code_m),
        np.where(drifting, np.nan, rows.phase_m),
    )
    return replace(rows, code_m=code_m, phase_m=phase_m)


@cache
def combine(
    model: str,
    codes_hz: tuple[float, ...],
    phases_hz: tuple[float, ...],
    fixing_hz: tuple[float, ...],
) -> Array:
    """A row for each combination, and a column for each code and then each phase.

    Ionosphere-free phases say nothing of the wide lanes. So where the signals in `fixing_hz` are
    to be fixed, their Melbourne-Wübbena combinations are taken as well; and so is their own
    ionosphere-free phase, if the model's has other signals in it.
    """
    codes, phases = len(codes_hz), len(phases_hz)
    if model in UNCOMBINED:
        return np.eye(codes + phases)
    rows = [np.pad(row, (0, phases)) for row in _ionosphere_free(model, codes_hz)]
    rows += [np.pad(row, (codes, 0)) for row in _ionosphere_free(model, phases_hz)]
    both_hz = [hz for hz in fixing_hz if hz in codes_hz and hz in phases_hz]
    if model != "ff1" and 2 <= len(both_hz) < phases:
        rows.append(np.zeros(codes + phases))
        places = [codes + phases_hz.index(hz) for hz in both_hz]
        rows[-1][places] = ionosphere_free(np.array(both_hz))
    # The pairs of ff1 leave only one such combination unsaid.
    for other_hz in both_hz[1 : 2 if model == "ff1" else None]:
        row = np.zeros(codes + phases)
        for hz, sign in ((both_hz[0], 1), (other_hz, -1)):
            row[codes_hz.index(hz)] = -hz / (both_hz[0] + other_hz)
            row[codes + phases_hz.index(hz)] = sign * hz / (both_hz[0] - other_hz)
        rows.append(row)
    return np.reshape(rows, (len(rows), codes + phases))


def _ionosphere_free(model: str, frequencies_hz: tuple[float, ...]) -> Array:
    hz = np.array(frequencies_hz)
    if len(hz) < 2:
        return np.zeros((0, len(hz)))
    if model != "ff1":
        return ionosphere_free(hz)[None]
    pairs = np.zeros((len(hz) - 1, len(hz)))
    for other in range(1, len(hz)):
        pairs[other - 1, [0, other]] = ionosphere_free(hz[[0, other]])
    return pairs
