"""Signatures in barcodes (Long Ranger, section 3)."""
