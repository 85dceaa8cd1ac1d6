"""From a user's files to cycle tables. Start at `cell.read_cell`.

The stages are `formats`, `tables`, `samples` and `cycles`; `notation` serves them all.
"""
