"""The browser app. Only `page`, `panels` and `components` know of Solara."""
