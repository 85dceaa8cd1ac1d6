"""Regressors and their fitness, which know nothing of batteries. Start at `swarm_svr`."""
