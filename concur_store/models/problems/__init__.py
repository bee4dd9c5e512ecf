"""The optimisation problems. Each assembles parts of the grid and the fleet, and solves them."""
