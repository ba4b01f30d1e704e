"""Each benchmark prints its figures beside a baseline: python -m benchmarks [NAME...]"""
