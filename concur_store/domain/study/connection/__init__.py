"""Connection studies: the room for new load, and the figures that follow from it with no further solve."""
