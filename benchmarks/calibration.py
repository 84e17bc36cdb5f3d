"""How often epochs in each band of stated risk are really wrong, on real skies whole and cut."""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product

import numpy as np
import skies

from lanefix_host.tables import markdown

EDGES = (0, 0.001, 0.005, 0.01, 0.03, 0.1, 0.25, 0.5)
HEADER = "Settings", "Stated risk", "Epochs", "Stated, %", "Wrong, %", "Wrong", "Verdict"
EPOCHS = 400  # of each sky
_SIGNIFICANCE = 0.01
_LEAST_SHARE = 0.2  # of a stated risk over 0.01


def table(data, names, jobs):
    with ProcessPoolExecutor(jobs) as pool:
        found = list(pool.map(_all_skies, [data] * len(names), names))
    rows = []
    for label in ("learn=false", "learn=true"):
        stated, is_wrong = np.hstack([each for site in found for each in site[label]])
        rows += [[label, *_band(stated, is_wrong, *band)] for band in pairwise(EDGES)]
    return markdown(HEADER, rows, labels=2)


def _all_skies(data, name):
    recording, found = skies.record(data, name, EPOCHS), {"learn=false": [], "learn=true": []}
    for cut, setting in product(skies.cuts_of(recording), found):
        found[setting].append(skies.risks(recording, cut, [setting]))
    return found


def _band(stated, is_wrong, low, high):
    inside = (low <= stated) & (stated < high)
    epochs, expected, wrong = inside.sum(), stated[inside].sum(), int(is_wrong[inside].sum())
    verdict = "holds"
    if _chance_of_as_many(wrong, expected) < _SIGNIFICANCE:
        verdict = "too bold"
    elif low >= 0.01 and wrong < _LEAST_SHARE * expected:
        verdict = "too shy"
    shares = (f"{100 * count / max(epochs, 1):.2f}" for count in (expected, wrong))
    return f"{low:g} to {high:g}", f"{epochs:,}", *shares, wrong, verdict


def _chance_of_as_many(count, expected):
    """By Poisson's law, which takes the epochs as independent."""
    log_expected = math.log(expected + 1e-9)
    return 1 - sum(math.exp(k * log_expected - expected - math.lgamma(k + 1)) for k in range(count))
