"""Life cycles other than the right whale's."""

import tomllib

from simest.core.life_cycle import TABLE, parse_life_cycle

#: The shipped table, with a rest's later years as a stage of their own. Its whales are the same.
SPLIT_TEXT = (
    TABLE.read_text(encoding="utf-8")
    .replace(
        'resting = { receptive = "1 - beta", resting = "beta" }',
        'resting = { receptive = "1 - beta", rested = "beta" }\n'
        'rested = { receptive = "1 - beta", rested = "beta" }',
    )
    .replace("[stages]\n", "[stages]\nrested = { initial = 0 }\n")
)
SPLIT = parse_life_cycle(tomllib.loads(SPLIT_TEXT), "split")

#: Mothers are not first, two stages lead to a birth and one is a birth, and rates multiply.
FIVE = parse_life_cycle(
    tomllib.loads("""
        births = ["nursing"]
        pregnant = ["early", "late"]
        recruits = { early = "1" }
        sightings.1 = { nursing = "p_adult" }

        [moves]
        tired = { early = "(1 - beta) * conception", rested = "1 - (1 - beta) * conception" }
        late = { nursing = "1 - gamma", tired = "gamma" }
        nursing = { nursing = "0.25 * alpha", early = "0.75 * alpha", tired = "1 - alpha" }
        early = { late = "1 - gamma - delta", early = "delta", nursing = "gamma" }
        rested = { early = "1 - 0.5 * beta", rested = "0.5 * beta" }
    """),
    "five",
)
