"""Single-epoch centimetre GNSS positioning for MicroPython."""

__version__ = "0.1.0"
