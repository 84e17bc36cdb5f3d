"""How well a cascade of combinations resolves for one satellite pair, with no help from geometry.

The unknowns are the range, the ionosphere and one ambiguity a frequency; the data are one epoch of
double-differenced code and phase (Gao et al. 2021, section 2.2).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lanefix_host.analysis.combinations import (
    Combination,
    Floats,
    combine,
    integer_vectors,
    ionosphere_factors,
    rounding_success,
)
from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.errors import LanefixError

_TIE = 1e-6  # variances closer than this share differ only by rounding


@dataclass(frozen=True)
class Step:
    combination: Combination
    sigma_cycles: float  # with the earlier steps fixed
    range_sigma_m: float  # with this step fixed too

    @property
    def success(self) -> float:
        return rounding_success(self.sigma_cycles)


class PairModel:
    """The range and the ambiguities, in that order, as sums of independent errors of unit size.

    Their covariance would lose its small variances to rounding; this square root of it does not.
    """

    def __init__(
        self,
        frequencies_hz: Floats,
        code_sigma_m: float,
        phase_sigma_m: float,
        ionosphere_sigma_m: float = math.inf,
    ) -> None:
        self.frequencies_hz = frequencies_hz
        size = len(frequencies_hz)
        factors = ionosphere_factors(frequencies_hz)
        code = np.column_stack([np.ones(size), factors]) / code_sigma_m
        # A prior of a micrometre stands for none at all and keeps the matrix regular.
        prior = [0.0, 1 / max(ionosphere_sigma_m, 1e-6)]
        from_code = np.linalg.pinv(np.vstack([code, prior]))
        # Each phase brings an ambiguity of its own, so it says nothing yet about the other two.
        cycles_per_m = frequencies_hz / LIGHT_M_PER_S
        effect = np.vstack([[1, 0], np.column_stack([-cycles_per_m, factors * cycles_per_m])])
        noise = np.diag(np.r_[0, phase_sigma_m * cycles_per_m])
        self._errors = np.hstack([effect @ from_code, noise])

    @property
    def code_range_sigma_m(self) -> float:
        return math.hypot(*self._errors[0])

    def follow(self, cascade: Sequence[Sequence[int]]) -> list[Step]:
        """Fix the given combinations in turn."""
        errors, steps = self._errors, []
        for count, coefficients in enumerate(cascade, 1):
            combination = combine(self.frequencies_hz, coefficients)
            if lattice_index(cascade[:count]) == 0:
                label = ",".join(map(str, coefficients))
                raise LanefixError(f"combination {label} follows from those before it")
            errors, sigma_cycles = _fix(errors, coefficients)
            steps.append(Step(combination, sigma_cycles, math.hypot(*errors[0])))
        return steps

    def best_cascade(self, limit: int) -> list[tuple[int, ...]]:
        """At each step take the most precise combination that keeps every ambiguity an integer."""
        vectors = integer_vectors(self.frequencies_hz, limit)
        vectors = vectors[np.argsort(np.abs(vectors).sum(axis=1), kind="stable")]
        errors = self._errors
        cascade: list[tuple[int, ...]] = []
        for _ in self.frequencies_hz:
            variances = ((vectors @ errors[1:]) ** 2).sum(axis=1)
            usable = _lattice_indices(cascade, vectors) == 1
            if not usable.any():
                raise LanefixError(f"no whole cascade has coefficients within {limit}")
            tied = usable & (variances <= variances[usable].min() * (1 + _TIE))
            cascade.append(tuple(vectors[tied.argmax()].tolist()))
            errors, _ = _fix(errors, cascade[-1])
        return cascade


def lattice_index(cascade: Sequence[Sequence[int]]) -> int:
    """1 if any integers for these combinations map back to integer ambiguities; 0 if dependent.

    For a whole cascade this is the size of its determinant.
    """
    return int(_lattice_indices(cascade[:-1], np.array(cascade[-1:]))[0])


def _lattice_indices(cascade: Sequence[Sequence[int]], vectors: np.ndarray) -> np.ndarray:
    """For each vector, the common divisor of the largest minors once it has joined the cascade."""
    size = vectors.shape[1]
    indices = np.zeros(len(vectors), dtype=np.int64)
    for columns in combinations(range(size), len(cascade) + 1):
        # A minor is linear in its last row, so the unit vectors give its coefficients.
        cofactors = [np.linalg.det(np.array([*cascade, unit])[:, columns]) for unit in np.eye(size)]
        indices = np.gcd(indices, vectors @ np.rint(cofactors).astype(np.int64))
    return indices


def _fix(errors: Floats, coefficients: Sequence[int]) -> tuple[Floats, float]:
    """Return the errors once the combination is known, and the sigma that it had."""
    known = np.dot(coefficients, errors[1:])
    sigma_cycles = math.hypot(*known)
    return errors - np.outer(errors @ known, known) / sigma_cycles**2, sigma_cycles
