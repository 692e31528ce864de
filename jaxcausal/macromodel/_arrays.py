"""The arrays of an archive, each checked before memory is spent on it.

`np.load` believes the sizes that a file states. But `save` does not compress, so the size of the
file bounds its arrays, whatever the kind of model.
"""

import math
import os
from io import BytesIO
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

import numpy as np
from numpy.lib import format as npy

# Someone may have compressed a file, so it may unpack to this many times its size, plus some bytes.
EXPANSION, SPARE = 10, 2**24
METHODS = (ZIP_STORED, ZIP_DEFLATED)  # zipfile sets no limit on what the others unpack to


class Arrays(dict[str, np.ndarray]):
    """Reads each array when it is first asked for."""

    def __init__(self, stream: BinaryIO) -> None:
        self.allowed = EXPANSION * stream.seek(0, os.SEEK_END) + SPARE
        self.zip = ZipFile(stream)

    def __missing__(self, name: str) -> np.ndarray:
        member = self.zip.getinfo(f"{name}.npy")
        if member.file_size > self.allowed or member.compress_type not in METHODS:
            raise ValueError(f"the shapes do not agree with its size, or {name} is too compressed")
        with self.zip.open(member) as packed:
            content = BytesIO(packed.read(member.file_size))
        short = npy.read_magic(content) == (1, 0)
        read_header = npy.read_array_header_1_0 if short else npy.read_array_header_2_0
        shape, _, dtype = read_header(content)
        # Narrow numbers are widened to 8 bytes, and even an empty array has rows to loop over.
        self.allowed -= math.prod(max(size, 1) for size in shape) * max(dtype.itemsize, 8)
        length = content.tell() + math.prod(shape) * dtype.itemsize
        if self.allowed < 0 or length != member.file_size or dtype.kind not in "biufcU":
            raise ValueError(f"the shape and the type of {name} do not agree with its size")
        content.seek(0)
        return self.setdefault(name, npy.read_array(content, allow_pickle=False))
