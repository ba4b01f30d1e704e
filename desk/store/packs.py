"""A cache of the market's series and the weather: a second copy of each import's rows, as array bytes.

A forecast reads years of these series, which row by row would take most of a bid's time. The cache is
append-only and written with the rows, by `series.add_rows`, so it is never stale.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from desk.store.knowledge import Rows

BLOCK_SECONDS = 32 * 86_400  # a pack's rows all start within one such block
_RECORD = np.dtype([("starts", "<i8"), ("minutes", "<i8"), ("known_at", "<f8"), ("values", "<f8")])


def packed(rows: Rows) -> Iterator[tuple[int, bytes]]:
    """The rows as packs: the number and the bytes of each block of time that has any."""
    records, blocks = np.empty(len(rows.starts), _RECORD), rows.starts // BLOCK_SECONDS
    for name in _RECORD.names or ():
        records[name] = getattr(rows, name)
    for block in np.unique(blocks).tolist():
        yield block, records[blocks == block].tobytes()


def unpacked(batches: Sequence[int], contents: Sequence[bytes], longest_minutes: int) -> Rows:
    """The rows in these packs, sorted. `batches` has each pack's batch id."""
    records = np.frombuffer(b"".join(contents), _RECORD)
    return Rows(
        **{name: records[name].copy() for name in _RECORD.names or ()},
        batches=np.repeat(
            np.array(batches, np.int64), [len(content) // _RECORD.itemsize for content in contents]
        ),
        quantiles=np.empty(len(records), object),
        longest_minutes=longest_minutes,
    ).in_order()
