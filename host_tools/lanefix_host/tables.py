"""Tables that read well in a terminal and paste as Markdown."""

import math
from collections.abc import Iterable, Sequence


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """The first `labels` columns are aligned left, the figures after them right."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (w - 1) + ("-" if i < labels else ":") for i, w in enumerate(widths)])
    lines = []
    for row in cells:
        padded = (
            cell.ljust(widths[i]) if i < labels else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        )
        lines.append(f"| {' | '.join(padded)} |")
    return "\n".join(lines)


def figure(value: float | None, decimals: int, scale: float = 1.0) -> str:
    """The scaled value, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value * scale:.{decimals}f}"
