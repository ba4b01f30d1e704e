"""From a grid of cells to a table: headers, data rows, and the rows to read."""
