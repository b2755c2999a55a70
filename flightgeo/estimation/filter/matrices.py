"""Small dense matrices, as lists of rows."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mypy_extensions import i64  # a machine integer, when compiled

Matrix = list[list[float]]


def inner(a: list[float], b: list[float]) -> float:
    """Over the length of `a`."""
    total = 0.0
    count: i64 = len(a)
    for i in range(count):
        total += a[i] * b[i]
    return total


def add_scaled(target: list[float], start: "i64", source: list[float], count: "i64", factor: float) -> None:
    """Add a multiple of the first `count` of `source` to a stretch of `target`."""
    for k in range(count):
        target[start + k] += factor * source[k]


def add_outer(triangle: list[float], vector: list[float], factor: float) -> None:
    """Add a multiple of v v^T to a symmetric matrix's lower half."""
    at: i64 = 0
    size: i64 = len(vector)
    for i in range(size):
        if vector[i] != 0.0:
            add_scaled(triangle, at, vector, i + 1, factor * vector[i])
        at += i + 1


def cholesky(matrix: Matrix) -> Matrix:
    """The lower triangle L with L L^T = `matrix`, of which only the lower triangle is read."""
    lower: Matrix = []
    for i, row in enumerate(matrix):
        own = forward(lower, row)
        # Rounding must not make a pivot vanish.
        own.append(math.sqrt(max(row[i] - inner(own, own), 1e-14 * row[i])))
        lower.append(own)
    return lower


def forward(lower: Matrix, vector: list[float]) -> list[float]:
    """Solves L x = `vector`."""
    solution: list[float] = []
    for i, row in enumerate(lower):
        solution.append((vector[i] - inner(solution, row)) / row[i])
    return solution


def backward(lower: Matrix, vector: list[float]) -> list[float]:
    """Solves L^T x = `vector`."""
    solution = vector.copy()
    for i in range(len(lower) - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, len(lower)):
            total -= lower[j][i] * solution[j]
        solution[i] = total / lower[i][i]
    return solution


def triangle_index(i: "i64", j: "i64") -> "i64":
    """Where an entry of a symmetric matrix lies in its lower half, kept row by row."""
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


def inverse(lower: Matrix) -> Matrix:
    """Of L L^T."""
    size = len(lower)
    return [backward(lower, forward(lower, [float(i == j) for j in range(size)])) for i in range(size)]
