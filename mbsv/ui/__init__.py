"""The Panel workbench."""
