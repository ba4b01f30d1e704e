"""Alembic's entry point, which migrates on the connection that `schema.upgrade` passes in."""

from alembic import context

from desk.store.tables import BaseTable

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=BaseTable.metadata,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
