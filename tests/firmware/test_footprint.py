"""Guards on the firmware's deterministic costs. `make bench` prints the present figures."""

import footprint
import pytest

# On the 64-bit unix port, where objects are about twice the size that they are on a board.
MAX_ALLOCATED_BYTES_PER_EPOCH = 70_000
MAX_LIVE_BYTES = 316_000  # with Doppler, which takes 8,400
MAX_GROWTH_BYTES = 1024
MAX_CODE_BYTES = {"armv7emsp": 139_000, "armv6m": 149_000}


@pytest.fixture(scope="module")
def memory(tmp_path_factory):
    folder = tmp_path_factory.mktemp("footprint")
    return footprint.memory(footprint.scene(folder / "sky", 24), folder)


def test_bytes_allocated_in_an_epoch(memory):
    assert 0 < memory.allocated_bytes_per_epoch <= MAX_ALLOCATED_BYTES_PER_EPOCH


def test_live_heap(memory):
    assert memory.live_bytes <= MAX_LIVE_BYTES
    assert memory.growth_bytes <= MAX_GROWTH_BYTES


@pytest.mark.parametrize("arch", MAX_CODE_BYTES)
def test_code_size(arch):
    assert footprint.code_bytes(arch) <= MAX_CODE_BYTES[arch]
