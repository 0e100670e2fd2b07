"""Speed, quality and memory, measured against baselines in one run: `python -m benchmarks`."""
