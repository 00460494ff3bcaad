"""`mbsv phase`."""
