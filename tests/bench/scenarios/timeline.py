"""Measurements over time, which show whether something levels off."""

import statistics
import sys

from . import Figure, format_number


class Timeline:
    """Prints each row to standard error as it comes."""

    def __init__(self, title):
        self.title, self.rows = title, []

    def add(self, second, row):
        if not self.rows:
            print(f"\n{self.title}\nSecond", *row, sep="  ", file=sys.stderr)
        self.rows.append(row)
        cells = (format_number(value).rjust(len(name)) for name, value in row.items())
        print(f"{second:6.0f}", *cells, sep="  ", file=sys.stderr, flush=True)

    def column(self, name):
        return [row[name] for row in self.rows]

    def trend(self, name, **target):
        """The first third is left out, as the time that it takes to settle."""
        values = self.column(name)
        third = len(values) // 3
        middle, last = map(statistics.mean, (values[-2 * third:-third], values[-third:]))
        return {Figure(f"{name}: the last third over the middle one", "x", alone=True, **target):
                last / middle if middle else float("inf") if last else 1}
