"""The typed cause of a task's last error, what each open order read, and zones."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("task", sa.Column("cause", sa.JSON(), nullable=True))
    op.add_column("schedule", sa.Column("steady_since", sa.Double(), nullable=False, server_default="0"))
    op.add_column("incident", sa.Column("command", sa.String(), nullable=True))
    op.create_table(
        "order_basis",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("asset", sa.String(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("market", sa.String(), nullable=False),
        sa.Column("offer_id", sa.Integer(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["offer_id"], ["offer.id"], name=op.f("fk_order_basis_offer_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_order_basis")),
    )
    op.create_index(op.f("ix_order_basis_asset_day"), "order_basis", ["asset", "day"])
    op.create_index(op.f("ix_order_basis_offer_id"), "order_basis", ["offer_id"])
    keys = {"task": ["kind", "subject", "start"], "incident": ["key"], "schedule": ["id"]}
    for table in ("batch", "tree", "event", "submission", "operator_document", *keys):
        op.add_column(table, sa.Column("zone", sa.String(), nullable=False, server_default=""))
    for table, columns in keys.items():
        with op.batch_alter_table(table) as altered:
            altered.drop_constraint(op.f(f"pk_{table}"), type_="primary")
            altered.create_primary_key(op.f(f"pk_{table}"), [*columns, "zone"])
