"""The figures of a report on scenarios, as data.

A report writes them as SVG, since loading Matplotlib and drawing with it take longer than a short
run does. `Result.plot` makes Matplotlib figures of the same data.
"""
