"""Seeded damage to files. CONCUR_FUZZ_ROUNDS says how many times each is tried."""

import os
import re

ROUNDS = int(os.environ.get("CONCUR_FUZZ_ROUNDS", "60"))
ODD = (
    *b"| |\n|,|;|\"|'|-|:|.|0|-1|24|25|99|1e999|1e308|nan|inf|Inf|[|]|{|}|=|%|\x00|\xff|\xef\xbb\xbf".split(b"|"),
    *b"24:00|DST|EST|UTC+14|0001-01-01|9999-12-31 23:00|HE|Hour|end|(MWh)|Total|time|00:00-01:00|- 01:00".split(b"|"),
)


def mutated(content, rng):
    pieces = re.split(rb"([\s,;:=/-])", content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.choice([0, 1, 1, 1, 5, 500])] = [
            rng.choice(ODD) if rng.random() < 0.6 else rng.choice(pieces)
        ]
    return b"".join(pieces)
