"""Small dense matrices, as lists of rows."""

import math

Matrix = list[list[float]]


def inner(a: list[float], b: list[float]) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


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


def triangle_index(i: int, j: int) -> int:
    """Where an entry of a symmetric matrix lies in its lower half, kept row by row."""
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


def inverse(lower: Matrix) -> Matrix:
    """Of L L^T."""
    size = len(lower)
    return [backward(lower, forward(lower, [float(i == j) for j in range(size)])) for i in range(size)]
