"""The most new load that the grid can serve at a bus, or split among several. Costs play no part."""
