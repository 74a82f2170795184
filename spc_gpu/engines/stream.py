"""The random stream and the bond rule in NumPy: kernels/common, line for line."""

import numpy as np
from numpy.typing import NDArray

BOND_STREAM, SPIN_STREAM, START_STREAM = range(3)

_LOW = 0xFFFFFFFF
_LOG_SERIES = np.array(
    [0.1198641, -0.1876173, 0.2049257, -0.2489777, 0.3331554, -0.5000149, 1], dtype=np.float32
)


def philox(counter: tuple[NDArray | int, ...], seed: int) -> NDArray:
    """Return the four words of Philox4x32-10 for each counter, along the first axis."""
    x = list(np.broadcast_arrays(*(np.asarray(word, dtype=np.uint64) for word in counter)))
    key0, key1 = seed & _LOW, seed >> 32
    for _ in range(10):
        a, b = x[0] * 0xD2511F53, x[2] * 0xCD9E8D57
        x = [b >> 32 ^ x[1] ^ key0, b & _LOW, a >> 32 ^ x[3] ^ key1, a & _LOW]
        key0, key1 = key0 + 0x9E3779B9 & _LOW, key1 + 0xBB67AE85 & _LOW
    return np.array(x, dtype=np.uint32)


def draw_words(n_items: int, seed: int, replica: int, sweep: int, stream: int) -> NDArray:
    """Return a random word for each item. Item 64 r + 16 w + c is word w of counter 16 r + c."""
    counters = np.arange(-(-n_items // 64) * 16).reshape(-1, 16)
    return philox((counters, sweep, replica, stream), seed).swapaxes(0, 1).ravel()[:n_items]


def to_spins(words: NDArray, q: int) -> NDArray:
    """Return a spin from 0 to q - 1 for each random word."""
    return (words.astype(np.uint64) * q >> 32).astype(np.uint8)


def to_exponentials(words: NDArray) -> NDArray:
    """Return -ln(u) for each word, computed with float32 sums and products only."""
    bits = (words >> 1 | 1).astype(np.float32).view(np.uint32) + 0x004AFB0D
    octaves = (158 - (bits >> 23)).astype(np.float32)
    f = ((bits & 0x007FFFFF) + 0x3F3504F3).view(np.float32) - 1
    ratio = _LOG_SERIES[0]
    for coefficient in _LOG_SERIES[1:]:
        ratio = ratio * f + coefficient
    return octaves * np.float32(0.6931472) - ratio * f
