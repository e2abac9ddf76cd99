"""Named arrays end to end, for the way from a worker to a page. An .npz file takes ten times as long to open."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

MAGIC, LENGTH_BYTES, ALIGNMENT = b"HJBVI\0\0\0", 8, 8


def wrap(arrays: Mapping[str, Any]) -> bytes:
    index = json.dumps([(name, array.dtype.str, array.shape) for name, array in arrays.items()]).encode()
    pieces = [index, *(array.ravel().view(np.uint8).data for array in arrays.values())]  # not copied until joined
    padded = (each for piece in pieces for each in (piece, bytes(-len(piece) % ALIGNMENT)))
    return b"".join([MAGIC, len(index).to_bytes(LENGTH_BYTES, "little"), *padded])


def unwrap(content: bytes) -> dict[str, Any]:
    start, arrays = len(MAGIC) + LENGTH_BYTES, {}
    end = start + int.from_bytes(content[len(MAGIC) : start], "little")
    buffer = bytearray(content)  # kernels would be compiled once more for arrays that are read-only
    for name, kind, shape in json.loads(content[start:end]):
        start = end + -end % ALIGNMENT
        arrays[name] = np.frombuffer(buffer, kind, math.prod(shape), start).reshape(shape)
        end = start + arrays[name].nbytes
    return arrays
