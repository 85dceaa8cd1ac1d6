"""Forecasts of capacity from its history alone. `outlook.forecast` is the way in."""
