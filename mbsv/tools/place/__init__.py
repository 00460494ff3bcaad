"""Re-place ambiguously mapped reads by their barcodes (Long Ranger, section 1)."""
