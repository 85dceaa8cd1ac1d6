"""The papers' problems and methods, and the baselines. Start at `problems`, then `pipelines`."""
