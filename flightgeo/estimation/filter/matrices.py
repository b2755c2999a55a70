"""Small dense vectors and matrices. Compiled, their numbers are plain doubles and not Python objects.

A matrix may be kept as one vector, row by row. Of a symmetric or triangular one, that holds the lower half.
"""

import math

from librt.vecs import vec
from mypy_extensions import i64

Vector = vec[float]
Matrix = list[Vector]  # its rows


def zeros(size: i64) -> Vector:
    return vec[float]([0.0] * size)


def vector(numbers: list[float]) -> Vector:
    return vec[float](numbers)


def inner(a: Vector, b: Vector) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def add_scaled(target: Vector, start: i64, source: Vector, count: i64, factor: float) -> None:
    """Add a multiple of the first `count` of `source` to a stretch of `target`."""
    for k in range(count):
        target[start + k] += factor * source[k]


def triangle_index(i: i64, j: i64) -> i64:
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


def triangle_of(matrix: Matrix) -> Vector:
    triangle = zeros(triangle_index(len(matrix), 0))
    for i, row in enumerate(matrix):
        add_scaled(triangle, triangle_index(i, 0), row, i + 1, 1.0)
    return triangle


def add_rows(target: Vector, matrix: Vector, rows: vec[i64], factors: Vector, count: i64) -> None:
    """Add multiples of the first `count` listed rows of a matrix that is as wide as the target.

    Checking an index costs more than the arithmetic, so this and `add_outer` take several rows at a time.
    """
    width = len(target)
    k: i64 = 0
    while k + 2 < count:
        a, b, c = rows[k] * width, rows[k + 1] * width, rows[k + 2] * width
        of_a, of_b, of_c = factors[k], factors[k + 1], factors[k + 2]
        for j in range(width):
            target[j] += of_a * matrix[a + j] + of_b * matrix[b + j] + of_c * matrix[c + j]
        k += 3
    while k < count:
        a, of_a = rows[k] * width, factors[k]
        for j in range(width):
            target[j] += of_a * matrix[a + j]
        k += 1


def add_outer(matrix: Vector, left: Vector, right: Vector, factor: float, is_triangle: bool) -> None:
    """Add a multiple of left right^T."""
    first: i64 = 0
    for i in range(0, len(left) - 1, 2):
        width = i + 1 if is_triangle else len(right)
        second = first + width
        of_first, of_second = factor * left[i], factor * left[i + 1]
        if of_first != 0.0 or of_second != 0.0:
            for j in range(width):
                number = right[j]
                matrix[first + j] += of_first * number
                matrix[second + j] += of_second * number
        first = second + width
        if is_triangle:
            matrix[first] += of_second * right[width]
            first += 1
    if len(left) & 1:
        add_scaled(matrix, first, right, len(matrix) - first, factor * left[-1])


def times(triangle: Vector, row: Vector, size: i64) -> Vector:
    """A symmetric matrix times the first `size` of a row, in which many may be zero."""
    product = zeros(size)
    at: i64 = 0
    for i in range(size):
        own, total = row[i], 0.0
        if own == 0.0:
            for j in range(i):
                total += triangle[at + j] * row[j]
        else:
            for j in range(i):
                number = triangle[at + j]
                total += number * row[j]
                product[j] += number * own
        product[i] = total + own * triangle[at + i]
        at += i + 1
    return product


def padded(numbers: Vector, size: i64) -> Vector:
    """A copy that goes on with zeros."""
    longer = zeros(size)
    for i in range(len(numbers)):
        longer[i] = numbers[i]
    return longer


def add_column(target: Vector, triangle: Vector, column: i64, factor: float) -> None:
    """Add a multiple of one column of a symmetric matrix."""
    at = triangle_index(column, 0)
    for i in range(column):
        target[i] += factor * triangle[at + i]
    at += column
    for i in range(column, len(target)):
        target[i] += factor * triangle[at]
        at += i + 1


def copy_column(target: Vector, start: i64, triangle: Vector, column: i64) -> None:
    at = triangle_index(column, 0)
    for i in range(column):
        target[start + i] = triangle[at + i]
    at += column
    while at < len(triangle):
        target[start + column] = triangle[at]
        column += 1
        at += column


def scale_column(triangle: Vector, column: i64, factor: float) -> None:
    start = triangle_index(column, 0)
    for at in range(start, start + column):
        triangle[at] *= factor
    at = start + column
    while at < len(triangle):
        triangle[at] *= factor
        column += 1
        at += column


def set_column(triangle: Vector, column: i64, source: Vector) -> None:
    at = triangle_index(column, 0)
    for i in range(column):
        triangle[at + i] = source[i]
    at += column
    for i in range(column, len(source)):
        triangle[at] = source[i]
        at += i + 1


def cholesky(triangle: Vector) -> Vector:
    """The lower triangle L for which L L^T is the symmetric matrix."""
    lower = triangle[:]
    i: i64 = 0
    row: i64 = 0
    while row < len(lower):
        _substitute(lower, lower, row, i)
        diagonal, known = lower[row + i], 0.0
        for j in range(i):
            known += lower[row + j] * lower[row + j]
        # Rounding must not make a pivot vanish.
        lower[row + i] = math.sqrt(max(diagonal - known, 1e-14 * diagonal))
        i += 1
        row += i
    return lower


def forward(lower: Vector, right: Vector) -> Vector:
    """Solves L x = `right`."""
    solution = right[:]
    _substitute(lower, solution, 0, len(solution))
    return solution


def _substitute(lower: Vector, numbers: Vector, start: i64, count: i64) -> None:
    row: i64 = 0
    for i in range(count):
        known = 0.0
        for j in range(i):
            known += numbers[start + j] * lower[row + j]
        numbers[start + i] = (numbers[start + i] - known) / lower[row + i]
        row += i + 1


def backward(lower: Vector, right: Vector) -> Vector:
    """Solves L^T x = `right`."""
    solution = right[:]
    i = len(solution) - 1
    while i >= 0:
        row = triangle_index(i, 0)
        found = solution[i] = solution[i] / lower[row + i]
        for j in range(i):
            solution[j] -= lower[row + j] * found
        i -= 1
    return solution


def inverse(lower: Vector, size: i64) -> Matrix:
    """Of L L^T."""
    rows: Matrix = []
    for i in range(size):
        axis = zeros(size)
        axis[i] = 1.0
        rows.append(backward(lower, forward(lower, axis)))
    return rows
