"""Fields that RINEX and its relatives (ANTEX, IONEX, clock files) have in common."""

import math
import re

_LABEL = re.compile(r"[A-Z#][A-Z0-9 #/:,()&.+-]*")


def split_label(line: str) -> tuple[str, str]:
    """A header line's 60 columns of content, and its label."""
    if not line.isascii():
        # Some writers count columns in bytes of UTF-8, and others in characters.
        raw = line.encode()
        label = raw[60:].decode(errors="replace").rstrip()
        if _LABEL.fullmatch(label) and raw[59:60] == b" " and len(line.rstrip()) - len(label) < 60:
            return raw[:60].decode(errors="replace").ljust(60), label
    return line[:60].ljust(60), line[60:].strip()


def number(text: str) -> float:
    """A Fortran number: the exponent may be marked by D, and a blank field is zero."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.upper().replace("D", "E").strip() or 0)
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def satellite_name(text: str, default_system: str = "G") -> str:
    """`G05` from `G05`, `G 5` or `  5`."""
    system = default_system if text[:1] == " " else text[:1]
    digits = text[1:3].strip()
    if len(text) < 3 or not ("A" <= system <= "Z" and digits.isascii() and digits.isdigit()):
        raise ValueError(f"{text!r} is not a satellite")
    return f"{system}{int(digits):02d}"


def printable(text: str) -> str:
    """Text from a file or its name, with `?` for what a terminal or XML would not show as text."""
    return "".join(character if character.isprintable() else "?" for character in text)
