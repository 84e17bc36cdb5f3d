"""Fixtures that every test may use."""

import json
import os
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real GNSS data. It is optional, except in CI."""
    if not (DATA / "cases.json").is_file():
        reason = "needs the GNSS data in ../shared/data, which is absent"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA


@pytest.fixture(scope="session")
def cases(data):
    """The base and rover pairs by name. Their paths are relative to `data`."""
    return json.loads((data / "cases.json").read_text())
