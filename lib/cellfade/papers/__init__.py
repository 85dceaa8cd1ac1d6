"""The papers' methods, the baselines, and the tasks that they solve. Start at `pipelines`."""
