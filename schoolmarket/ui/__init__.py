"""The browser app. Only the pages, `panels` and `components` know of Solara."""
