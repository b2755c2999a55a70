"""Three-vectors as tuples: at this size, plain floats beat numpy many times over."""

import math

Vec3 = tuple[float, float, float]
# A symmetric 3x3 matrix: xx, xy, xz, yy, yz, zz.
Sym3 = tuple[float, float, float, float, float, float]


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


def minus(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scaled(a: Vec3, factor: float) -> Vec3:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


def plus_scaled(a: Vec3, b: Vec3, factor: float) -> Vec3:
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


def unit(a: Vec3) -> Vec3:
    return scaled(a, 1.0 / norm(a))


def distance(a: Vec3, b: Vec3) -> float:
    return norm(minus(a, b))


def isotropic(variance: float) -> Sym3:
    return (variance, 0.0, 0.0, variance, 0.0, variance)


def outer(a: Vec3, b: Vec3) -> Sym3:
    """The symmetric part of a b^T."""
    return (
        a[0] * b[0],
        0.5 * (a[0] * b[1] + a[1] * b[0]),
        0.5 * (a[0] * b[2] + a[2] * b[0]),
        a[1] * b[1],
        0.5 * (a[1] * b[2] + a[2] * b[1]),
        a[2] * b[2],
    )


def blend(a: Sym3, a_factor: float, b: Sym3, b_factor: float) -> Sym3:
    return (
        a[0] * a_factor + b[0] * b_factor,
        a[1] * a_factor + b[1] * b_factor,
        a[2] * a_factor + b[2] * b_factor,
        a[3] * a_factor + b[3] * b_factor,
        a[4] * a_factor + b[4] * b_factor,
        a[5] * a_factor + b[5] * b_factor,
    )


def form(a: Vec3, matrix: Sym3, b: Vec3) -> float:
    """a^T M b."""
    xx, xy, xz, yy, yz, zz = matrix
    return (
        a[0] * (xx * b[0] + xy * b[1] + xz * b[2])
        + a[1] * (xy * b[0] + yy * b[1] + yz * b[2])
        + a[2] * (xz * b[0] + yz * b[1] + zz * b[2])
    )


def as_rows(matrix: Sym3) -> list[list[float]]:
    xx, xy, xz, yy, yz, zz = matrix
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]


def vec3(values: list[float]) -> Vec3:
    return values[0], values[1], values[2]


def sym3(values: list[float]) -> Sym3:
    return values[0], values[1], values[2], values[3], values[4], values[5]
