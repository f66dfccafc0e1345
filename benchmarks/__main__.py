"""`python -m benchmarks [NAME...]` prints a Markdown table for each benchmark."""

import importlib
import sys

from threadpoolctl import threadpool_limits

NAMES = (
    "kernel",
    "year",
    "release",
    "startup",
    "workers",
    "client",
    "scale",
    "large_cities",
    "app",
    "game",
    "duopoly",
    "seats",
    "estimation",
    "recovery",
    "placebos",
    "money",
    "effort",
    "housing",
    "private_supply",
    "everything",
    "metro",
    "washington",
    "plausibility",
    "chicago",
    "cohorts",
    "closures_2013",
    "briefing",
    "closure_search",
    "boundaries",
    "hindcast",
    "history_weights",
    "backtest",
    "forecast",
)

for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{module.__doc__}\n")
    with threadpool_limits(1):
        headings = None
        for row in module.rows():
            if headings != list(row):
                if headings:
                    print()
                headings = list(row)
                print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
            print("|", " | ".join(map(str, row.values())), "|", flush=True)
