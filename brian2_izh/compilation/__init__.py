"""Compilers, the build cache, and the builds of standalone and CUDA projects."""
