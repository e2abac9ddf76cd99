"""Named arrays end to end, for the way from a worker to a page. An .npz file takes ten times as long to open."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.arrays import Bytes

MAGIC, LENGTH_BYTES, ALIGNMENT = b"HJBVI\0\0\0", 8, 8


def wrap(arrays: Mapping[str, Any]) -> memoryview:
    index = json.dumps([(name, array.dtype.str, array.shape) for name, array in arrays.items()]).encode()
    pieces = [index, *(array.ravel().view(np.uint8).data for array in arrays.values())]  # not copied until joined
    padded = (each for piece in pieces for each in (piece, bytes(-len(piece) % ALIGNMENT)))
    whole = MAGIC, len(index).to_bytes(LENGTH_BYTES, "little"), *padded
    return np.concatenate([np.frombuffer(each, np.uint8) for each in whole]).data


def unwrap(content: Bytes) -> dict[str, Any]:
    """The arrays share the content's memory, unless that is read-only: kernels would be compiled once more for it."""
    start, arrays = len(MAGIC) + LENGTH_BYTES, {}
    end = start + int.from_bytes(content[len(MAGIC) : start], "little")
    buffer = np.require(np.frombuffer(content, np.uint8), requirements="W")
    for name, kind, shape in json.loads(bytes(content[start:end])):
        start = end + -end % ALIGNMENT
        arrays[name] = np.frombuffer(buffer, kind, math.prod(shape), start).reshape(shape)
        end = start + arrays[name].nbytes
    return arrays
