"""Reading and writing files. Coordinates become 0-based and half-open here, and nowhere else."""
