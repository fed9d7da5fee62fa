"""Messages between degen and a solver's Python in another environment.

They are pickles in which arrays and sparse matrices travel as bytes, since numpy and scipy change
their own pickles between releases. Each message follows its length.
"""

from __future__ import annotations

import io
import pickle
import struct
from typing import IO, Any

import numpy as np

_LENGTH = struct.Struct("<Q")
# Every Python 3 that numpy still supports reads this.
_PROTOCOL = 4


class _Writer(pickle.Pickler):
    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, np.ndarray) and obj.dtype != object:
            return "array", obj.dtype.str, obj.shape, obj.tobytes(), obj.flags.writeable
        if isinstance(obj, np.generic):
            return "scalar", obj.dtype.str, obj.tobytes()
        if type(obj).__name__ == "csr_array":
            return "csr", obj.data, obj.indices, obj.indptr, obj.shape
        return None


class _Reader(pickle.Unpickler):
    def persistent_load(self, pid: Any) -> Any:
        kind, *parts = pid
        if kind == "scalar":
            return np.frombuffer(parts[1], parts[0])[0]
        if kind == "csr":
            from scipy.sparse import csr_array

            return csr_array(tuple(parts[:3]), shape=parts[3])
        dtype, shape, data, is_writeable = parts
        array = np.frombuffer(data, dtype).reshape(shape)
        return array.copy() if is_writeable else array


def send(stream: IO[bytes], message: object) -> None:
    buffer = io.BytesIO()
    _Writer(buffer, _PROTOCOL).dump(message)
    stream.write(_LENGTH.pack(buffer.tell()) + buffer.getvalue())
    stream.flush()


def receive(stream: IO[bytes]) -> Any:
    """The next message. Raises EOFError if the other side has gone."""
    header = stream.read(_LENGTH.size)
    if len(header) < _LENGTH.size:
        raise EOFError
    return _Reader(io.BytesIO(stream.read(*_LENGTH.unpack(header)))).load()
