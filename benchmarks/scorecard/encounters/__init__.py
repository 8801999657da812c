"""Situations that nobody chose: drawn from a seed, and placed at random on real towns."""
