"""What a cell's record is: curves, their features, and one table of cycles. Start at `curves`."""
