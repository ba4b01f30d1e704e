"""Fitting a command's result to one screen: of its forms, the fullest that fits is printed."""

from collections.abc import Callable

from desk.reports.terminal import Draft, DraftFull, drafting, say

Form = Callable[[], None]  # prints, and does nothing else

MOST_LINES = 60
SEE_ALL = "--all shows everything, as do --csv and --json."
SEE_JSON = "--json gives everything."
_FEWER_ROWS = (40, 30, 20, 10, 5)
_LAST_LINES = 15


def show(*forms: Form, everything: bool = False, rest: str = SEE_ALL) -> None:
    """`forms` run from the whole to the briefest. If none fits, the last loses the middle of its tables."""
    if everything:
        forms[0]()
        return
    drafts = [(form, Draft(MOST_LINES)) for form in forms]
    drafts += [(forms[-1], Draft(MOST_LINES, rows)) for rows in _FEWER_ROWS]
    for number, (form, draft) in enumerate(drafts):
        try:
            with drafting(draft):
                form()
        except DraftFull:
            continue
        _print(draft.lines, rest * bool(number))
        return
    with drafting(draft := Draft(None, _FEWER_ROWS[-2])):
        forms[-1]()
    head, tail = draft.lines[: MOST_LINES - _LAST_LINES - 1], draft.lines[-_LAST_LINES:]
    _print([*head, (f"... {len(draft.lines) - len(head) - len(tail):,} more lines", ""), *tail], rest)


def _print(lines: list[tuple[str, str]], rest: str) -> None:
    for text, style in lines:
        say(text, style)
    if rest:
        say(f"Shortened to fit a screen. {rest}")
