"""The programs that clear a case, and their solving."""
