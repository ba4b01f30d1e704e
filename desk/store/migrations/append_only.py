"""The triggers that keep a table's rows as they were written."""

from alembic import op


def forbid_overwriting(*tables: str) -> None:
    """Adds the triggers to these tables. A migration that copies one on SQLite must call this again."""
    for table in tables:
        if op.get_bind().engine.name != "sqlite":
            op.execute(
                f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE ON {table} "
                "FOR EACH ROW EXECUTE FUNCTION refuse_change()"
            )
            continue
        for action in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} "
                f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
            )
