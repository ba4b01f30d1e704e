"""Each module prints its figures beside a baseline: python -m benchmarks.NAME"""
