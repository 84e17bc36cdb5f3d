"""Systems and carrier frequencies by the letters and digits that RINEX gives them."""

from lanefix.gnss.signals import SYSTEM_LETTERS

USED_SYSTEMS = SYSTEM_LETTERS
SYSTEM_NAMES = {
    "G": "GPS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "R": "GLONASS",
    "S": "SBAS",
    "I": "NavIC",
}

# By system letter and band digit, as RINEX 3.04 numbers them.
FREQUENCIES_KHZ = {
    "G": {"1": 1575420, "2": 1227600, "5": 1176450},
    "E": {"1": 1575420, "5": 1176450, "6": 1278750, "7": 1207140, "8": 1191795},
    "C": {"1": 1575420, "2": 1561098, "5": 1176450, "6": 1268520, "7": 1207140, "8": 1191795},
    "J": {"1": 1575420, "2": 1227600, "5": 1176450, "6": 1278750},
}


def frequency_hz(system: str, code: str) -> float:
    """The carrier of a signal such as ("E", "5Q"); KeyError if the system has no such band."""
    return FREQUENCIES_KHZ[system][code[0]] * 1e3
