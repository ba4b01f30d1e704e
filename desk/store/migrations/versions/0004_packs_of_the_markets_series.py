"""The market's series once more, packed, so that years of them load at once."""

import struct
from collections import defaultdict

import sqlalchemy as sa
from alembic import op

from desk.store.migrations.append_only import forbid_overwriting

revision = "0004"
down_revision = "0003"

# As this revision stores them, whatever a later one does.
_BLOCK_SECONDS = 32 * 86_400
_RECORD = struct.Struct("<qqdd")


def upgrade() -> None:
    table = op.create_table(
        "pack",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("block", sa.Integer(), nullable=False),
        sa.Column("batch_id", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name=op.f("fk_pack_series_id")),
        sa.ForeignKeyConstraint(["batch_id"], ["batch.id"], name=op.f("fk_pack_batch_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_pack")),
    )
    op.create_index(op.f("ix_pack_series_id_block"), "pack", ["series_id", "block"])
    for series in op.get_bind().exec_driver_sql("SELECT id FROM series WHERE asset = ''").scalars().all():
        op.bulk_insert(table, _packs_of(series))
    forbid_overwriting("pack")


def _packs_of(series: int) -> list[dict[str, object]]:
    columns = "batch_id, start, minutes, known_at, value"
    query = sa.text(f"SELECT {columns} FROM observation WHERE series_id = :id ORDER BY start")
    contents: dict[tuple[int, int], bytearray] = defaultdict(bytearray)
    for batch, start, *rest in op.get_bind().execute(query, {"id": series}):
        contents[start // _BLOCK_SECONDS, batch] += _RECORD.pack(start, *rest)
    return [
        {"series_id": series, "block": block, "batch_id": batch, "content": bytes(content)}
        for (block, batch), content in contents.items()
    ]
