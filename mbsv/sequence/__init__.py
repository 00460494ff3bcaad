"""Algorithms on DNA: k-mers, edit distance, split alignment, chaining and consensus."""
