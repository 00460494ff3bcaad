"""`mbsv validate`."""
