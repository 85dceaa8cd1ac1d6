"""Regressors and their tuning. Nothing here knows of batteries."""
