"""The typed cause of a task's last error."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("task", sa.Column("cause", sa.JSON(), nullable=True))
