"""Linked reads: their molecules, and how well they map along the genome."""
