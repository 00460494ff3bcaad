"""Functions from tables to HoloViews objects."""
