"""Regressors and their fitness, which know nothing of batteries. Start at `swarm_svr`."""

from cellfade.old_names import moved_from

__getattr__ = moved_from(__name__)
