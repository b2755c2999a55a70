"""Small dense vectors and matrices. Compiled, their numbers are plain doubles and not Python objects.

A matrix may be kept as one vector, row by row. Of a symmetric or triangular one, that holds the lower half.

Checking an index costs more than the arithmetic, so in this module alone compiled code does not. Each
function must `_require` before its loop that its sizes agree, and a test tries them all with sizes that
do not. mypyc still checks `+=`, which is why the sums are written out.
"""

import math

from librt.vecs import vec
from mypy_extensions import i64

Vector = vec[float]
Matrix = list[Vector]  # its rows


def _require(sizes_agree: bool) -> None:
    if not sizes_agree:
        raise ValueError("the sizes of a vector and a matrix do not agree")


def _holds(numbers: Vector, start: i64, count: i64) -> bool:
    return start >= 0 and count >= 0 and count <= len(numbers) - start


def _has_column(triangle: Vector, size: i64, column: i64) -> bool:
    return 0 <= column < size <= len(triangle) and triangle_index(size, 0) <= len(triangle)


def zeros(size: i64) -> Vector:
    _require(size >= 0)
    return vec[float]([0.0] * size)


def vector(numbers: list[float]) -> Vector:
    return vec[float](numbers)


def padded(numbers: Vector, size: i64) -> Vector:
    """A copy that goes on with zeros."""
    longer = zeros(size)
    copy_stretch(longer, 0, numbers, 0, len(numbers))
    return longer


def inner(a: Vector, b: Vector) -> float:
    """Over the length of `a`."""
    return _inner(a, 0, b, 0, len(a))


def _inner(a: Vector, a_start: i64, b: Vector, b_start: i64, count: i64) -> float:
    _require(_holds(a, a_start, count) and _holds(b, b_start, count))
    total = 0.0
    for k in range(count):
        total += a[a_start + k] * b[b_start + k]
    return total


def copy_stretch(target: Vector, start: i64, source: Vector, source_start: i64, count: i64) -> None:
    _require(_holds(target, start, count) and _holds(source, source_start, count))
    for k in range(count):
        target[start + k] = source[source_start + k]


def scale_stretch(target: Vector, start: i64, count: i64, factor: float) -> None:
    _require(_holds(target, start, count))
    for at in range(start, start + count):
        target[at] = target[at] * factor


def add_stretch(
    target: Vector, start: i64, source: Vector, source_start: i64, count: i64, factor: float
) -> None:
    _require(_holds(target, start, count) and _holds(source, source_start, count))
    for k in range(count):
        target[start + k] = target[start + k] + factor * source[source_start + k]


def add_scaled(target: Vector, source: Vector, factor: float) -> None:
    """Over the length of the target."""
    add_stretch(target, 0, source, 0, len(target), factor)


def triangle_index(i: i64, j: i64) -> i64:
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


def triangle_of(matrix: Matrix) -> Vector:
    triangle = zeros(triangle_index(len(matrix), 0))
    for i, row in enumerate(matrix):
        copy_stretch(triangle, triangle_index(i, 0), row, 0, i + 1)
    return triangle


def add_outer(matrix: Vector, left: Vector, right: Vector, factor: float) -> None:
    """Add a multiple of left right^T."""
    width = len(right)
    _require(len(matrix) == len(left) * width)
    for i in range(len(left)):
        start, own = i * width, factor * left[i]
        for j in range(width):
            matrix[start + j] = matrix[start + j] + own * right[j]


def add_product(matrix: Vector, height: i64, left: Vector, right: Vector, depth: i64, factor: float) -> None:
    """Add a multiple of left^T right, over the first `depth` rows of both. Many of `left` may be zero."""
    if height == 0:
        return
    width = len(matrix) // height
    _require(height > 0 and _holds(left, 0, depth * height) and len(right) == depth * width)
    for i in range(height):
        start = i * width
        for k in range(0, depth - 2, 3):  # three rows at a time spare most of the loads and stores
            at, row = k * height + i, k * width
            a, b, c = factor * left[at], factor * left[at + height], factor * left[at + 2 * height]
            if a != 0.0 or b != 0.0 or c != 0.0:
                for j in range(width):
                    added = a * right[row + j] + b * right[row + width + j] + c * right[row + 2 * width + j]
                    matrix[start + j] = matrix[start + j] + added
        for k in range(depth - depth % 3, depth):
            add_stretch(matrix, start, right, k * width, width, factor * left[k * height + i])


def add_square(triangle: Vector, direction: Vector, factor: float) -> None:
    """Add a multiple of direction direction^T to a symmetric matrix."""
    _require(len(triangle) == triangle_index(len(direction), 0))
    start: i64 = 0
    for i in range(len(direction)):
        own = factor * direction[i]
        for j in range(i + 1):
            triangle[start + j] = triangle[start + j] + own * direction[j]
        start += i + 1


def times(triangle: Vector, row: Vector, size: i64) -> Vector:
    """A symmetric matrix times the first `size` of a row, in which many may be zero."""
    _require(_holds(row, 0, size) and len(triangle) == triangle_index(size, 0))
    product = zeros(size)
    at: i64 = 0
    for i in range(size):
        own, total = row[i], 0.0
        for j in range(i):
            total += triangle[at + j] * row[j]
        if own != 0.0:
            for j in range(i):
                product[j] = product[j] + triangle[at + j] * own
        product[i] = total + own * triangle[at + i]
        at += i + 1
    return product


def copy_column(target: Vector, start: i64, triangle: Vector, size: i64, column: i64) -> None:
    """One column of a symmetric matrix into a stretch of the target."""
    _require(_has_column(triangle, size, column) and _holds(target, start, size))
    at = triangle_index(column, 0)
    copy_stretch(target, start, triangle, at, column)
    at += column
    for i in range(column, size):
        target[start + i] = triangle[at]
        at += i + 1


def scale_column(triangle: Vector, size: i64, column: i64, factor: float) -> None:
    _require(_has_column(triangle, size, column))
    at = triangle_index(column, 0)
    scale_stretch(triangle, at, column, factor)
    at += column
    for i in range(column, size):
        triangle[at] = triangle[at] * factor
        at += i + 1


def set_column(triangle: Vector, size: i64, column: i64, source: Vector, start: i64) -> None:
    _require(_has_column(triangle, size, column) and _holds(source, start, size))
    at = triangle_index(column, 0)
    copy_stretch(triangle, at, source, start, column)
    at += column
    for i in range(column, size):
        triangle[at] = source[start + i]
        at += i + 1


def cholesky(lower: Vector) -> Vector:
    """Turns a symmetric matrix into the lower triangle L for which L L^T is that matrix, and returns it."""
    i: i64 = 0
    row: i64 = 0
    while row < len(lower):
        _require(_holds(lower, row, i + 1))
        above: i64 = 0
        for j in range(i):
            lower[row + j] = (lower[row + j] - _inner(lower, row, lower, above, j)) / lower[above + j]
            above += j + 1
        diagonal = lower[row + i]
        # Rounding must not make a pivot vanish.
        lower[row + i] = math.sqrt(max(diagonal - _inner(lower, row, lower, row, i), 1e-14 * diagonal))
        i += 1
        row += i
    return lower


def solve_forward(lower: Vector, rows: Vector, size: i64) -> None:
    """Turn a matrix of `size` rows, or a vector, into L^-1 times itself."""
    width = _width(lower, rows, size)
    for i in range(size):
        at, start = triangle_index(i, 0), i * width
        for j in range(i):
            add_stretch(rows, start, rows, j * width, width, -lower[at + j])
        scale_stretch(rows, start, width, 1.0 / lower[at + i])


def solve_backward(lower: Vector, rows: Vector, size: i64) -> None:
    """The same with L^T."""
    width = _width(lower, rows, size)
    for i in range(size - 1, -1, -1):
        at, start = triangle_index(i, 0), i * width
        scale_stretch(rows, start, width, 1.0 / lower[at + i])
        for j in range(i):
            add_stretch(rows, j * width, rows, start, width, -lower[at + j])


def _width(lower: Vector, rows: Vector, size: i64) -> i64:
    _require(size >= 0 and len(lower) == triangle_index(size, 0))
    return len(rows) // size if size else 0


def solution(lower: Vector, right: Vector) -> Vector:
    """Solves L L^T x = `right`."""
    found = right[:]
    solve_forward(lower, found, len(found))
    solve_backward(lower, found, len(found))
    return found


def inverse(lower: Vector, size: i64) -> Matrix:
    """Of L L^T."""
    rows: Matrix = []
    for i in range(size):
        axis = zeros(size)
        axis[i] = 1.0
        rows.append(solution(lower, axis))
    return rows
