"""The HTML templates, which escape all that they are given."""

from jinja2 import Environment, PackageLoader

TEMPLATES = Environment(
    loader=PackageLoader("schoolmarket.report", "."),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
