"""Compiling with Numba. No other room touches its internals, or those of llvmlite."""
