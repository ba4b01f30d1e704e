"""Tables for unattended operation."""

import sqlalchemy as sa
from alembic import op
from sqlmodel.sql.sqltypes import AutoString, UTCDateTime

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "withdrawal",
        sa.Column("offer_id", sa.Integer(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.ForeignKeyConstraint(["offer_id"], ["offer.id"], name=op.f("fk_withdrawal_offer_id")),
        sa.PrimaryKeyConstraint("offer_id", name=op.f("pk_withdrawal")),
    )
    op.create_table(
        "pause",
        sa.Column("asset", AutoString(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.Column("reason", AutoString(), nullable=False),
        sa.PrimaryKeyConstraint("asset", name=op.f("pk_pause")),
    )
    op.create_table(
        "task",
        sa.Column("kind", AutoString(), nullable=False),
        sa.Column("subject", AutoString(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=False),
        sa.Column("requests", sa.Integer(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("error", AutoString(), nullable=True),
        sa.Column("pending", sa.Boolean(), nullable=False),
        sa.Column("succeeded_at", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("kind", "subject", "start", name=op.f("pk_task")),
    )
    op.create_table(
        "schedule",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("first_run_at", sa.Double(), nullable=False),
        sa.Column("last_run_at", sa.Double(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("interval", sa.BigInteger(), nullable=False),
        sa.Column("settings", AutoString(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_schedule")),
    )
    op.create_table(
        "incident",
        sa.Column("key", AutoString(), nullable=False),
        sa.Column("created_at", UTCDateTime(), nullable=False),
        sa.Column("act_until", sa.Double(), nullable=False),
        sa.Column("message", AutoString(), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_incident")),
    )
