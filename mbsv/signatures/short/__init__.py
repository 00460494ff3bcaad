"""Signatures in short reads: discordant pairs, splits and clips."""
