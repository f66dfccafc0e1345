"""The browser app, for `solara run schoolmarket.app`.

SCHOOLMARKET_SCENARIO and SCHOOLMARKET_CITY choose what it opens with.
"""

from schoolmarket.ui.page import Layout, Page

__all__ = ["Layout", "Page"]
