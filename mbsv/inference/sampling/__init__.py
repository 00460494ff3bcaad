"""What the two models' samplers share."""
