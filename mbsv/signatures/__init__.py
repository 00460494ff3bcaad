"""From alignments to breakpoint signatures. Nothing here decides what is a variant."""
