"""The two halves of `cellfade.benchmark`, which `evaluation.py` joins."""
