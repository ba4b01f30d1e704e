"""The Python API. Each method does what the command of its name does, and returns its `--json` document.

With `as_frame=True` it returns the document's main table as a DataFrame, and with a name another table.
"""

from desk.api.books import Books
from desk.api.data import Data
from desk.api.orders import Orders
from desk.api.studies import Studies
from desk.api.upkeep import Upkeep
from desk.errors import USER_ERRORS

__all__ = ["USER_ERRORS", "Desk"]


class Desk(Data, Orders, Books, Studies, Upkeep):
    """The desk in `folder`. Use it in a `with` statement, or call `close`."""
