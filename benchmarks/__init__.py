"""Speed, memory and fault runs. Each module runs with `python -m benchmarks.NAME`."""
