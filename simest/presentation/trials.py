"""When a result rests on too little simulation, and the words that say so."""

from scipy.special import bdtr

from simest.formatting import counted

#: With fewer replicates, paths or simulated catalogues, a share can be out by over 10 points.
_FULL_TRIAL = 99
#: How unlikely the other verdict must be, for this one to stand.
_DOUBT = 0.025


def is_short(size: int) -> bool:
    return size < _FULL_TRIAL


def short_trial(size: int, noun: str = "replicate") -> str:
    return f"a short trial of {counted(size, noun)}"


def could_change(p_value: float, size: int, level: float) -> bool:
    """Whether a longer trial might well put a simulated p-value on the other side of the level."""
    as_far = round(p_value * (size + 1)) - 1
    at_least = 1 - bdtr(as_far - 1, size, level) if as_far else 1
    return is_short(size) and bool(min(bdtr(as_far, size, level), at_least) > _DOUBT)
