"""Candidate lengths of tandem repeats, from short reads."""
