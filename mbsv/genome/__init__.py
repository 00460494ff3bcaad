"""What the reference itself tells: intervals, tandem repeats and gaps."""
