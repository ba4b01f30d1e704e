"""Users' text in CSV files that a spreadsheet may open."""


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a CSV cell such as `=1+1` as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r") else cell
