"""Three-point Gauss rules of a measure on panels: Stieltjes's recurrence, and then Golub and Welsch's eigenproblem."""

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.array_kernels import clear
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner, kernel

GAUSS_POINTS = 3  # to a panel
LEAST_MASS, LEAST_NORM = 1e-200, 1e-30
SWEEPS = 6  # of rotations; each squares what is left off the diagonal


@kernel
def largest_small_mark(marks: Floats, sizes: Floats) -> float:
    """The |e| at which the size first passes 1 on the way out from 0, to either side; or else the furthest."""
    radius, middle = max(-marks[0], marks[-1]), 0
    while middle < len(marks) and marks[middle] < 0:
        middle += 1
    for first, end, way in ((middle, len(marks), 1), (middle - 1, -1, -1)):
        for n in range(first, end, way):
            if sizes[n] > 1:
                if n == first:
                    return 0.0
                inside = n - way
                share = (1 - sizes[inside]) / (sizes[n] - sizes[inside])
                radius = min(radius, abs(marks[inside] + share * (marks[n] - marks[inside])))
                break
    return radius


@allocating
def cut_panels(ends: Floats, edges: Floats, spans_zero: bool) -> tuple[Floats, Integers]:
    """The cells, [(low, high), cell], into which the edges cut the panels between the ends; and each panel's first.

    A panel across 0 has none, unless it `spans_zero`.
    """
    cells, starts = np.empty((2, len(ends) + len(edges))), np.zeros(max(len(ends), 1), np.int64)
    count = k = 0
    for panel in range(len(ends) - 1):
        low, end = ends[panel], ends[panel + 1]
        while low < end and (spans_zero or ends[panel] * end > 0):
            while k < len(edges) and edges[k] <= low:
                k += 1
            high = min(edges[k], end) if k < len(edges) else end
            cells[0, count], cells[1, count] = low, high
            low, count = high, count + 1
        starts[panel + 1] = count
    return cells[:, :count], starts


@allocating
def gauss_rules(marks: Floats, masses: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """Rising nodes and their weights, [point, panel], from the atoms at which each panel `starts`.

    A point that a panel has no use for has no weight.
    """
    nodes, weights = np.zeros((GAUSS_POINTS, len(starts) - 1)), np.zeros((GAUSS_POINTS, len(starts) - 1))
    matrix, first_row = np.empty((GAUSS_POINTS, GAUSS_POINTS)), np.empty(GAUSS_POINTS)
    for panel in range(len(starts) - 1):
        own, own_masses = marks[starts[panel] : starts[panel + 1]], masses[starts[panel] : starts[panel + 1]]
        total = mean = 0.0
        for k in range(len(own)):
            total, mean = total + own_masses[k], mean + own_masses[k] * own[k]
        if total > LEAST_MASS:
            set_recurrence(own, own_masses, total, mean / total, matrix)
            diagonalise(matrix, first_row)
            for point in range(GAUSS_POINTS):
                weight, rank = total * first_row[point] ** 2, rank_on_diagonal(matrix, point)
                nodes[rank, panel] = mean / total + (matrix[point, point] if weight > LEAST_MASS else 0.0)
                weights[rank, panel] = weight if weight > LEAST_MASS else 0.0
    return nodes, weights


@inner
def set_recurrence(marks: Floats, masses: Floats, total: float, mean: float, matrix: Floats) -> None:
    """The Jacobi matrix, about the mean: a[n] on its diagonal and b[n] beside it, for the orthonormal polynomials

    b[n] p[n + 1] = (x - a[n]) p[n] - b[n - 1] p[n - 1].
    """
    clear(matrix)
    for degree in range(GAUSS_POINTS):
        square = moment = 0.0
        for k in range(len(marks)):
            x = marks[k] - mean
            share = masses[k] / total * unscaled_polynomial(matrix, degree, x) ** 2
            square, moment = square + share, moment + share * x
        matrix[degree, degree] = moment / max(square, LEAST_NORM**2)
        if degree:
            matrix[degree, degree - 1] = matrix[degree - 1, degree] = np.sqrt(square)


@inlined
def unscaled_polynomial(matrix: Floats, degree: int, x: float) -> float:
    """b[degree - 1] p[degree]."""
    if degree < 2:
        return x - matrix[0, 0] if degree else 1.0
    return (x - matrix[1, 1]) * (x - matrix[0, 0]) / max(matrix[0, 1], LEAST_NORM) - matrix[0, 1]


@inner
def diagonalise(matrix: Floats, first_row: Floats) -> None:
    """By Jacobi's rotations, which leave the eigenvalues on the diagonal. Also each eigenvector's first entry."""
    first_row[0], first_row[1], first_row[2] = 1.0, 0.0, 0.0
    for _ in range(SWEEPS):
        for p, q, other in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            if matrix[p, q] != 0:
                ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                matrix[p, p] -= tangent * matrix[p, q]
                matrix[q, q] += tangent * matrix[p, q]
                matrix[p, q] = matrix[q, p] = 0.0
                rotate(matrix[other], p, q, tangent)
                rotate(first_row, p, q, tangent)
                matrix[p, other], matrix[q, other] = matrix[other, p], matrix[other, q]


@inlined
def rotate(row: Floats, p: int, q: int, tangent: float) -> None:
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    row[p], row[q] = cosine * (row[p] - tangent * row[q]), cosine * (row[q] + tangent * row[p])


@inlined
def rank_on_diagonal(matrix: Floats, n: int) -> int:
    rank = 0
    for m in range(len(matrix)):
        rank += matrix[m, m] < matrix[n, n] or (matrix[m, m] == matrix[n, n] and m < n)
    return rank
