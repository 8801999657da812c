"""Benchmarks, sweeps, statistics and reports."""
