"""fair.py RECORDS SAMPLE [COLUMN]: fails unless the CSV rows of SAMPLE are fair draws from RECORDS.

Pearson's chi-square test against the weights in COLUMN, or equal ones, with rare rows pooled.
A fair sampler fails about once in 10^9 runs.
"""

import collections
import csv
import sys


def count_rows(path):
    """The header, and how often each other row comes. No cell may span lines."""
    with open(path, "rb") as file:
        header = file.readline()
        lines = collections.Counter(file)
    header, *rows = map(tuple, csv.reader(line.decode() for line in [header, *lines]))
    counts = collections.Counter()
    for row, count in zip(rows, lines.values()):
        counts[row] += count
    return header, counts


def main(records_path, sample_path, column=None):
    header, weights = count_rows(records_path)
    for row in weights if column else ():
        weights[row] *= float(row[header.index(column)])
    drawn = count_rows(sample_path)[1]
    for row in drawn:
        if not weights[row]:
            sys.exit(f"unfair: drew {row}, which has no weight")

    scale = sum(drawn.values()) / sum(weights.values())
    cells = [[0, 0]]
    for row, weight in sorted(weights.items(), key=lambda item: item[1]):
        if cells[-1][0] >= 50:
            cells.append([0, 0])
        cells[-1][0] += weight * scale
        cells[-1][1] += drawn[row]
    freedom = len(cells) - 1
    chi_square = sum((seen - expected) ** 2 / expected for expected, seen in cells)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's normal approximation
    deviations = ((chi_square / freedom) ** (1 / 3) - 1 + variance) / variance**0.5
    if deviations > 6:
        sys.exit(f"unfair: chi-square is {chi_square:.0f} on {freedom} degrees of freedom")


main(*sys.argv[1:])
