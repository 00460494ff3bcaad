"""The way from many samples to one set of calls. Each goes through `pipeline.py` on its way."""
