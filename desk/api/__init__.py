"""The Python API. Each command calls the method of its name, which returns the `--json` document.

With `as_frame=True` it returns the document's main table as a DataFrame, and with a name another table.
"""

from desk.api.argument_types import checks_types
from desk.api.books import BooksMethods
from desk.api.data import DataMethods
from desk.api.orders import OrdersMethods
from desk.api.studies import StudiesMethods
from desk.api.upkeep import UpkeepMethods
from desk.errors import USER_ERRORS

__all__ = ["USER_ERRORS", "Desk"]


@checks_types
class Desk(DataMethods, OrdersMethods, BooksMethods, StudiesMethods, UpkeepMethods):
    """The desk in `folder`. Use it in a `with` statement, or call `close`."""
