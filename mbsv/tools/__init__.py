"""Commands beside the caller: phase, place and validate."""
