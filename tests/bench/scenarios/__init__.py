"""The scenarios of compare.py, and the figures that they yield."""

from dataclasses import dataclass

SCENARIOS = {}


@dataclass(frozen=True)
class Scenario:
    function: object
    runs: int
    turns: int  # in each run


def scenario(runs, turns=1):
    def register(function):
        SCENARIOS[function.__name__.replace("_", "-")] = Scenario(function, runs, turns)
        return function
    return register


def format_number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Figure:
    """The ratio is Holdfast's value over Redis's, or with `sooner` the other way round. The
    targets bound the ratio, except that `ceiling` bounds Holdfast's value. So do all targets of a
    figure that is `alone`, which means nothing for Redis."""

    title: str
    unit: str
    at_least: float = None
    at_most: float = None
    ceiling: float = None
    sooner: bool = False
    alone: bool = False
    keys: int = None  # for the chart

    def ratio(self, ours, theirs):
        numerator, denominator = (theirs, ours) if self.sooner else (ours, theirs)
        return numerator / denominator if denominator else float("inf")

    def verdict(self, ours, theirs):
        """`theirs` is None if Redis was not run."""
        ratio = ours if self.alone or theirs is None else self.ratio(ours, theirs)
        if self.ceiling is not None:
            met, text = ours <= self.ceiling, f"at most {self.ceiling:g} {self.unit}"
        elif theirs is None and not self.alone:
            return ""
        elif self.at_least is not None:
            met, text = ratio >= self.at_least, f"{self.at_least:g}x{' sooner' * self.sooner}"
        elif self.at_most is not None:
            met, text = ratio <= self.at_most, f"at most {self.at_most:g}x"
        else:
            return ""
        return f"{text}: {'met' if met else '**missed**'}"
