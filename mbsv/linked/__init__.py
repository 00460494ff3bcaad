"""Linked reads: barcodes, molecules, placement, phasing and large variants."""
