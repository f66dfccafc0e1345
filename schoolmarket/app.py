"""The browser app, for `solara run schoolmarket.app`.

SCHOOLMARKET_SCENARIO, SCHOOLMARKET_CITY and SCHOOLMARKET_PARAMETERS choose what it opens with.
"""

from schoolmarket.ui.page import Layout, Page

__all__ = ["Layout", "Page"]
