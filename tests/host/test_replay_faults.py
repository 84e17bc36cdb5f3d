import pytest

from lanefix_host.replay.faults import Faults, NoisyLine

CLEAN = bytes(200_000)


def test_parse():
    faults = Faults.parse("corrupt=1e-4, drop=0.01,outage=60:30,outage=0:5,delay=2.5,seed=7")
    assert faults == Faults(1e-4, 0.01, ((60, 30), (0, 5)), 2.5, 7)
    assert [faults.base_is_out(s) for s in (4, 5, 59, 60, 89, 90)] == [1, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    "text", ["", "corrupt", "corrupt=2", "drop=nan", "outage=5", "delay=-1", "seed=x", "noise=1"]
)
def test_a_bad_part_is_named(text):
    with pytest.raises(ValueError, match=f"'{text}' is not corrupt=RATE"):
        Faults.parse(f"seed=1,{text}")


def test_each_corrupted_byte_has_one_bit_flipped_at_the_rate_asked():
    line = NoisyLine(Faults(corrupt=0.01), "rover")
    damaged = [byte for byte in line.carry(CLEAN) if byte]
    assert len(damaged) == line.flips.count == pytest.approx(2000, rel=0.1)
    assert set(damaged) == {1 << bit for bit in range(8)}


@pytest.mark.parametrize("rate", [0.0, 0.01, 1.0])
def test_bytes_are_dropped_at_the_rate_asked(rate):
    line = NoisyLine(Faults(drop=rate), "base")
    lost = 50_000 - len(line.carry(CLEAN[:50_000]))
    assert lost == line.drops.count == pytest.approx(50_000 * rate, rel=0.15)


def test_damage_depends_on_seed_and_stream_but_not_on_chunking():
    def damage(seed, name, size):
        line = NoisyLine(Faults(corrupt=1e-3, drop=1e-3, seed=seed), name)
        return b"".join(line.carry(CLEAN[:size]) for _ in range(len(CLEAN) // size))

    whole = damage(1, "rover", len(CLEAN))
    assert whole == damage(1, "rover", 100)
    assert whole != damage(2, "rover", 100)
    assert whole != damage(1, "base", 100)
