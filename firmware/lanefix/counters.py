"""Counts of everything that is dropped or goes wrong."""

_WRAP = (1 << 30) - 1  # stay a small integer


class Counters:
    """Named counts. Owners declare their names at start-up, so counting never allocates."""

    def __init__(self) -> None:
        self.values: dict[str, int] = {}

    def declare(self, *names: str) -> None:
        for name in names:
            self.values.setdefault(name, 0)

    def add(self, name: str, amount: int = 1) -> None:
        self.values[name] = (self.values[name] + amount) & _WRAP
