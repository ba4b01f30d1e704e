"""From a table's other columns to checked series in the desk's units."""
