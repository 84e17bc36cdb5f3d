"""The matrix kernels in plain Python. `thumb.py` has a twin of each, with the same arguments.

Vectors are `array("f")`. A matrix is symmetric and packed by rows of its lower triangle: element
(i, j), j <= i, lies at `i * (i + 1) // 2 + j`, so dropping the last row moves nothing. Machine
code takes at most four arguments and no floats, so a scalar travels in element 0 of an array.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import TypeAlias

    Floats: TypeAlias = array[float]


def clear(target: "Floats", size: int) -> None:
    for i in range(size):
        target[i] = 0.0


def copy(target: "Floats", source: "Floats", size: int) -> None:
    for i in range(size):
        target[i] = source[i]


def dot(left: "Floats", right: "Floats", size: int, result: "Floats") -> None:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    result[0] = total


def add_scaled(target: "Floats", source: "Floats", size: int, scale: "Floats") -> None:
    """target += scale * source"""
    factor = scale[0]
    if factor:
        for i in range(size):
            target[i] += factor * source[i]


def add_outer(matrix: "Floats", vector: "Floats", size: int, scale: "Floats") -> None:
    """matrix += scale * vector * vector'"""
    start = 0
    for i in range(size):
        start += i
        factor = vector[i] * scale[0]
        if factor:
            for j in range(i + 1):
                matrix[start + j] += factor * vector[j]


def get_row(vector: "Floats", matrix: "Floats", row: int, size: int) -> None:
    at = row * (row + 1) >> 1
    for j in range(size):
        vector[j] = matrix[at]
        at += 1 if j < row else j + 1


def set_row(matrix: "Floats", vector: "Floats", row: int, size: int) -> None:
    at = row * (row + 1) >> 1
    for j in range(size):
        matrix[at] = vector[j]
        at += 1 if j < row else j + 1


def add_row(matrix: "Floats", rows: int, size: int, scale: "Floats") -> None:
    """Add `scale` times row and column `rows & 0xFFFF` to another, `rows >> 16`."""
    row, source, factor = rows >> 16, rows & 0xFFFF, scale[0]
    at, source_at = row * (row + 1) >> 1, source * (source + 1) >> 1
    diagonal, crossed = at + row, 0.0
    for j in range(size):
        if j != row:
            old = matrix[at]
            matrix[at] = old + factor * matrix[source_at]
            if j == source:
                crossed = old + matrix[at]
        at += 1 if j < row else j + 1
        source_at += 1 if j < source else j + 1
    matrix[diagonal] += factor * crossed


def least_diagonal(matrix: "Floats", first: int, end: int) -> int:
    """The row in `first` to `end - 1` with the smallest diagonal element; the first such."""
    at = first * (first + 3) >> 1
    best, least = first, matrix[at]
    for row in range(first + 1, end):
        at += row + 1
        if matrix[at] < least:
            best, least = row, matrix[at]
    return best
