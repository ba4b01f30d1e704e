"""An index of the market's series: each import's rows once more, as the bytes of an array.

Every job reads these series, and a price forecast reads years of them. Row by row, that takes most of a bid.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from desk.store.knowledge import Rows

BLOCK_SECONDS = 32 * 86_400  # a pack's rows all start within one such block
_RECORD = np.dtype([("starts", "<i8"), ("minutes", "<i8"), ("known_at", "<f8"), ("values", "<f8")])


def packed(rows: Rows) -> Iterator[tuple[int, bytes]]:
    """Each block's number and content."""
    records, blocks = np.empty(len(rows.starts), _RECORD), rows.starts // BLOCK_SECONDS
    for name in _RECORD.names or ():
        records[name] = getattr(rows, name)
    for block in np.unique(blocks).tolist():
        yield block, records[blocks == block].tobytes()


def unpacked(batches: Sequence[int], contents: Sequence[bytes], longest_minutes: int) -> Rows:
    records = np.frombuffer(b"".join(contents), _RECORD)
    return Rows(
        **{name: records[name].copy() for name in _RECORD.names or ()},
        batches=np.repeat(np.array(batches, np.int64), [len(one) // _RECORD.itemsize for one in contents]),
        quantiles=np.empty(len(records), object),
        longest_minutes=longest_minutes,
    ).in_order()
