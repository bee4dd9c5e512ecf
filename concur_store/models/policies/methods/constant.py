"""`constant`: the best shift that is the same in every hour. It is the baseline that any policy must beat."""

from .concur import Concur


class Constant(Concur):
    name = "constant"
    rank = 1
    takes_features = False
    takes_epsilon = False


METHOD = Constant()
