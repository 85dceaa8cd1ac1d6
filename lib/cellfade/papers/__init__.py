"""The five papers' methods, one to a file, and the baselines. Start at `issa_svr`, then `paper`."""

from cellfade.old_names import moved_from

__getattr__ = moved_from(__name__)
