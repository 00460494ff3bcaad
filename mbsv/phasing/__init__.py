"""Phase small variants with linked or long reads (Long Ranger, section 2)."""
