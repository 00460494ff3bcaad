"""MultiBreak-SV as published: a posterior over the mappings of multi-reads."""
