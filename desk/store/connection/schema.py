"""Which format a database has, and bringing it up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from desk import __version__
from desk.errors import DeskError

if TYPE_CHECKING:
    from alembic.config import Config

_MIGRATIONS = Path(__file__).parents[1] / "migrations"


def revisions() -> list[str]:
    """The migrations' numbers, read from file names since importing Alembic would slow every command."""
    return sorted(path.name.split("_")[0] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))


def stored_format(connection: Connection) -> str | None:
    """The number of the last migration applied, or None for a new database. Refuses a foreign one."""
    tables = inspect(connection).get_table_names()
    if "alembic_version" in tables:
        return str(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())
    if tables and connection.engine.name == "sqlite":
        raise DeskError(f"{connection.engine.url.database} is not a desk's database. It was left untouched.")
    return None


def is_current(connection: Connection) -> bool:
    """Whether the database has the newest format. Refuses a newer one."""
    if (found := stored_format(connection)) is None:
        return False
    name = connection.engine.url.database
    known = revisions()
    if found not in known:
        raise DeskError(
            f"The database {name} has format {found}, from a newer release than this one ({__version__}, "
            f"format {known[-1]}). It was left untouched. Upgrade desk to open it."
        )
    return bool(found == known[-1])


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


def upgrade(connection: Connection) -> None:
    """Applies the migrations in the caller's transaction, so a failure leaves the old format whole."""
    from alembic import command

    command.upgrade(alembic_config(connection), "head")
