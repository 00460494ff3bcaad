"""The posterior over mappings: two models, exact enumeration and the sampler."""
