"""The way of a solution from a worker. Pickled through a pipe, a large one would take as long as its solve."""

import socket
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread

import numpy as np

LENGTH_BYTES = 8
WHOLE = getattr(socket, "MSG_WAITALL", 0)  # else each piece waits for the GIL


class Chute:
    """What another process `drop`s into the `entry` comes out among the `arrivals`."""

    def __init__(self) -> None:
        self.entry, self._exit = socket.socketpair()
        self.arrivals: SimpleQueue[memoryview] = SimpleQueue()
        Thread(target=self._collect, daemon=True, name="hjbvi-chute").start()

    def close(self) -> None:
        """Its thread ends once the other process has ended too."""
        self.entry.close()

    def _collect(self) -> None:
        with self._exit, suppress(EOFError, ConnectionError):
            while True:
                length = int.from_bytes(self._read(LENGTH_BYTES))
                self.arrivals.put(self._read(length))

    def _read(self, length: int) -> memoryview:
        left = content = np.empty(length, np.uint8).data  # NumPy asks for large pages, which are far quicker to fill
        while left:
            if not (count := self._exit.recv_into(left, 0, WHOLE)):
                raise EOFError
            left = left[count:]
        return content


def drop(entry: socket.socket, content: memoryview) -> None:
    entry.sendall(len(content).to_bytes(LENGTH_BYTES))
    entry.sendall(content)
