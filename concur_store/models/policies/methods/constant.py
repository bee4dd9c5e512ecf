"""`constant`: the best shift that is the same in every hour. It is the baseline that any policy must beat."""

from .concur import Concur


class Constant(Concur):
    name, rank, ignores = "constant", 1, ("features", "epsilon")


METHOD = Constant()
