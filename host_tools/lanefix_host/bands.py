"""Carrier bands by name, as users write them: `E1,E5a`, `J:L1,L5`, or `C` for a whole system."""

from dataclasses import dataclass

from lanefix.gnss import signals
from lanefix_host.errors import LanefixError

LIGHT_M_PER_S = signals.LIGHT_M_PER_MS * 1e3
L1_HZ = signals.L1_KHZ * 1e3
_ALIASES = {"B2I": "B2", "B2B": "B2"}


@dataclass(frozen=True)
class Band:
    system: str  # the RINEX letter
    name: str
    frequency_hz: float

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.frequency_hz

    @property
    def ionosphere_factor(self) -> float:
        """The first-order delay on this band over that on L1."""
        return (L1_HZ / self.frequency_hz) ** 2


BANDS = {
    letter: tuple(Band(letter, name, khz * 1e3) for name, khz, _ in bands)
    for letter, bands in zip(signals.SYSTEM_LETTERS, signals.BANDS, strict=True)
}


def parse_bands(text: str) -> tuple[Band, ...]:
    """Return the bands of one system in the order written. Without a letter, L1 means GPS."""
    if text.upper() in BANDS:
        return BANDS[text.upper()]
    letter, _, listed = text.upper().rpartition(":")
    names = [_ALIASES.get(name.strip(), name.strip()) for name in listed.split(",")]
    if len(set(names)) < len(names):
        raise LanefixError(f"signals '{text}' name a band twice")
    for system, bands in BANDS.items():
        known = {band.name.upper(): band for band in bands}
        if letter in ("", system) and all(name in known for name in names):
            return tuple(known[name] for name in names)
    choices = " ".join(f"{s}:{','.join(b.name for b in bands)}" for s, bands in BANDS.items())
    raise LanefixError(f"signals '{text}' are not bands of one system; choose from {choices}")
