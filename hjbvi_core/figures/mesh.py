"""A rectangle cut into triangles, of which none crosses the edge of a region."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers

PARTS = 16  # of a side: how finely the edge is placed on it


class Mesh(NamedTuple):
    places: Floats  # [(x, y), vertex]
    outside: Integers  # [corner, triangle]
    inside: Integers
    edge: Integers  # [(start, end), piece]


def mesh_of(x: Floats, y: Floats, contains: Callable[[Floats, Floats], Flags]) -> Mesh:
    """A triangle with one corner on its own side of the edge becomes three: that corner's, and two of the rest."""
    places = np.array(np.meshgrid(x, y)).reshape(2, -1)
    triangles, is_in = _triangles(len(y), len(x)), contains(*places)
    count = is_in[triangles].sum(axis=0)
    whole, crossed = triangles[:, count % 3 == 0], triangles[:, count % 3 > 0]
    first = (is_in[crossed] == (is_in[crossed].sum(axis=0) == 1)).argmax(axis=0)
    lone, left, right = (np.choose((first + n) % 3, crossed) for n in range(3))
    cuts = _crossings(places[:, np.r_[lone, lone]], places[:, np.r_[left, right]], contains)
    on_left, on_right = places.shape[1] + np.arange(2 * len(lone)).reshape(2, -1)
    pieces = np.hstack([whole, [lone, on_left, on_right], [left, right, on_right], [left, on_right, on_left]])
    is_inside = is_in[pieces[0]]
    return Mesh(np.hstack([places, cuts]), pieces[:, ~is_inside], pieces[:, is_inside], np.array([on_left, on_right]))


def _triangles(rows: int, columns: int) -> Integers:
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    return np.hstack([[corner, corner + 1, corner + columns], [corner + 1, corner + columns + 1, corner + columns]])


def _crossings(starts: Floats, ends: Floats, contains: Callable[[Floats, Floats], Flags]) -> Floats:
    """On each side, by the share of it that is like its start."""
    if not starts.size:
        return starts
    shares = np.r_[0, (np.arange(PARTS) + 0.5) / PARTS][:, None, None]
    is_in = contains(*(starts + shares * (ends - starts)).swapaxes(0, 1))
    return starts + (is_in[1:] == is_in[0]).mean(axis=0) * (ends - starts)
