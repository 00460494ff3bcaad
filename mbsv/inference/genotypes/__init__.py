"""The default model: a posterior over the genotypes of candidate loci."""
