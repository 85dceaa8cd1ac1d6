"""From files to curves and cycle tables. `cell.read_cell` is the way in."""
