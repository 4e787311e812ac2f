"""The method table, `solve`, and the public face of the models."""
