"""What users import: grids, series and fleets."""
