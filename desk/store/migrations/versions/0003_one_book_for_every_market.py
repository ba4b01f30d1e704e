"""Orders for every market, trades, and what was sent."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op
from sqlmodel.sql.sqltypes import AutoString, UTCDateTime

from desk.store.migrations.append_only import forbid_overwriting

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _widen_the_order_tables()
    op.create_table(
        "trade",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("batch_id", sa.Integer(), nullable=False),
        sa.Column("asset", AutoString(), nullable=False),
        sa.Column("market", AutoString(), nullable=False),
        sa.Column("reference", AutoString(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("minutes", sa.Integer(), nullable=False),
        sa.Column("mw", sa.Double(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.Column("known_at", sa.Double(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["batch_id"], ["batch.id"], name=op.f("fk_trade_batch_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_trade")),
    )
    op.create_index(op.f("ix_trade_asset_start"), "trade", ["asset", "start"])
    op.create_table(
        "submission",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.Column("exchange", AutoString(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("market", AutoString(), nullable=False),
        sa.Column("portfolio", AutoString(), nullable=False),
        sa.Column("step", AutoString(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_submission")),
    )
    op.create_index(op.f("ix_submission_day_market"), "submission", ["day", "market"])
    op.create_table(
        "operator_document",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.Column("kind", AutoString(), nullable=False),
        sa.Column("reference", AutoString(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_operator_document")),
    )
    for column in ("reference", "start"):
        op.create_index(op.f(f"ix_operator_document_{column}"), "operator_document", [column])
    _note_the_last_stored_day()
    _record_mended_mistakes()
    forbid_overwriting("trade", "submission", "operator_document")


def _record_mended_mistakes() -> None:
    op.add_column("batch", sa.Column("part_of", sa.Integer(), nullable=True))
    op.add_column("batch", sa.Column("repeats", sa.JSON(), nullable=True))
    op.create_table(
        "undo",
        sa.Column("undone_id", sa.Integer(), nullable=False),
        sa.Column("batch_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["undone_id"], ["batch.id"], name=op.f("fk_undo_undone_id")),
        sa.ForeignKeyConstraint(["batch_id"], ["batch.id"], name=op.f("fk_undo_batch_id")),
        sa.PrimaryKeyConstraint("undone_id", name=op.f("pk_undo")),
    )
    op.create_table(
        "rename",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.Column("old", AutoString(), nullable=False),
        sa.Column("new", AutoString(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rename")),
    )
    forbid_overwriting("undo", "rename")


def _is_sqlite() -> bool:
    return op.get_bind().engine.name == "sqlite"


def _widen_the_order_tables() -> None:
    """SQLite copies each table, and must not mind that rows point to it while it is away."""
    if _is_sqlite():
        op.execute("PRAGMA defer_foreign_keys = ON")
    with op.batch_alter_table("offer") as offer:
        offer.add_column(sa.Column("market", AutoString(), nullable=False, server_default="day-ahead"))
        offer.add_column(sa.Column("blocks", sa.JSON(), nullable=False, server_default="[]"))
        offer.add_column(sa.Column("ladders", sa.JSON(), nullable=False, server_default="[]"))
        offer.drop_constraint(op.f("uq_offer_day_asset_version"), type_="unique")
        offer.create_unique_constraint(
            op.f("uq_offer_day_asset_market_version"), ["day", "asset", "market", "version"]
        )
    for name in ("dispatch", "settlement"):  # a day can have trades and no order
        with op.batch_alter_table(name) as table:
            table.alter_column("offer_id", existing_type=sa.Integer(), nullable=True)
    if _is_sqlite():
        op.execute("PRAGMA defer_foreign_keys = OFF")
        if broken := op.get_bind().exec_driver_sql("PRAGMA foreign_key_check").first():
            raise RuntimeError(f"A row of {broken[0]} points to a missing row of {broken[2]}.")
        forbid_overwriting("offer", "dispatch", "settlement")


def _note_the_last_stored_day() -> None:
    table = op.create_table(
        "earlier_days",
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("last_day", name=op.f("pk_earlier_days")),
    )
    starts = "SELECT max(start) FROM (SELECT start FROM offer UNION ALL SELECT start FROM tree) AS stored"
    if (start := op.get_bind().exec_driver_sql(starts).scalar()) is not None:
        op.bulk_insert(table, [{"last_day": datetime.fromtimestamp(start + 43_200, UTC).date()}])
