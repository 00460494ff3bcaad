"""The learnt filter: a random forest that resets the prior of short-read candidates."""
