"""One satellite's row of RINEX observations, as signals with RINEX 3.04 names."""

from typing import NamedTuple

from lanefix_host.formats.rinex_header import Header

FIELD_WIDTH = 16
VALUE_WIDTH = 14
LOST_LOCK, HALF_CYCLE = 1, 2

_QUANTITIES = {"C": 0, "P": 0, "L": 1, "D": 2, "S": 3}
_LLI = {str(digit): digit & 3 for digit in range(10)}
# Version 2 names a band but no tracking code; these are the usual ones. Letters are version 2.12's.
_VERSION_2_CODES = {
    "G": {"1": "1C", "2": "2W", "5": "5X", "A": "1C", "B": "1X", "C": "2X"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "5": "5X", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X", "A": "1C", "B": "1X", "C": "2X"},
}


class Signal(NamedTuple):
    """What was measured on one signal. None stands for a value that is blank or zero."""

    code_m: float | None
    phase_cycles: float | None
    doppler_hz: float | None
    cn0_dbhz: float | None
    lli: int  # LOST_LOCK and HALF_CYCLE


class Layout:
    """Where each signal's values lie in the rows of one system."""

    def __init__(self, header: Header, system: str) -> None:
        self._header = header
        self._old_gps = header.version < 3 and system == "G"
        types = header.types.get("" if header.version < 3 else system)
        if types is None:
            raise ValueError(f"the header lists no observation types for system {system}")
        self.width = len(types) * FIELD_WIDTH
        self._slices = [slice(at, at + VALUE_WIDTH) for at in range(0, self.width, FIELD_WIDTH)]
        common_scale = header.scales.get((system, ""), 1)
        self._scales = [header.scales.get((system, name), common_scale) for name in types]
        # Each code with the columns of its four quantities; -1 for one that the file lacks.
        groups: dict[tuple[str, str], list[int]] = {}
        for column, name in enumerate(types):
            code = _code(header.version, system, name, types)
            if code and name[0] in _QUANTITIES:
                # The band tells apart the two names of B1I: a file may list both and fill one.
                groups.setdefault((code, name[1]), [-1] * 4)[_QUANTITIES[name[0]]] = column
        self._columns = [(code, columns) for (code, _), columns in groups.items()]
        self.codes = list(dict.fromkeys(code for code, _ in groups))

    def signals(self, satellite: str, row: str) -> dict[str, Signal]:
        values = self._values(row)
        signals = {}
        for code, (pseudorange, phase, doppler, strength) in self._columns:
            code_m, cycles = values[pseudorange], values[phase]
            if code_m or cycles:
                at = phase * FIELD_WIDTH + VALUE_WIDTH
                lli = _LLI.get(row[at : at + 1], 0) if cycles else 0
                signals[code] = Signal(code_m, cycles, values[doppler], values[strength], lli)
        if self._old_gps:
            self._amend_old_gps(satellite, signals)
        return signals

    def _values(self, row: str) -> list[float | None]:
        """Each column's value, and a last None for the column numbered -1."""
        values = [
            (float(text) or None) if text[10:11] == "." else _blank(text)
            for text in map(row.__getitem__, self._slices)
        ]
        if self._header.scales:
            values = [v and v / scale for v, scale in zip(values, self._scales, strict=True)]
        values.append(None)
        return values

    def _amend_old_gps(self, satellite: str, signals: dict[str, Signal]) -> None:
        """Version 2 has one phase a band: it goes with whichever code the satellite has."""
        factors = self._header.wavelength_factors
        l1_factor, l2_factor = factors.get(satellite) or factors.get("") or (1, 1)
        for usual, other, factor in (("1C", "1W", l1_factor), ("2W", "2X", l2_factor)):
            if (signal := signals.get(usual)) is None:
                continue
            if factor == 2:  # a squaring receiver, for which the flag marks a whole cycle
                signals[usual] = signal = signal._replace(lli=signal.lli ^ HALF_CYCLE)
            if signal.code_m is None and other in signals and not signals[other].phase_cycles:
                signals[other] = signals.pop(usual)._replace(code_m=signals[other].code_m)


def _blank(text: str) -> float | None:
    """A field without its point in place must be blank or zero.

    Otherwise a row that has slipped sideways would read as other, plausible numbers.
    """
    if text.strip(" .0"):
        raise ValueError(f"{text.strip()!r} is not a number in the columns of an observation")
    return None


def _code(version: float, system: str, name: str, types: list[str]) -> str | None:
    code = name[1:]
    if version < 3:
        if system == "G" and (name == "P1" or (code == "1" and "LA" in types and name != "C1")):
            return "1W"
        if system == "G" and name == "C2":
            return "2X"
        if system != "G" and name[0] == "P" and "C" + code in types:
            return None
        return _VERSION_2_CODES.get(system, {}).get(code)
    if system == "C" and code[:1] == "1":
        # B1I was band 1 in version 3.02. B1C has that band now, and has no I or Q.
        old_b1 = version < 3.03 and not any(other[1:2] == "2" for other in types)
        if code in ("1I", "1Q") or (code == "1X" and old_b1):
            return "2" + code[1]
    return code if len(code) == 2 else None
