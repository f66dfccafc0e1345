"""The map's scripts and styles, which need no library. The app and the replay share them."""

from importlib.resources import files

# Each uses only those before it.
_MAP = (
    "elements.js",
    "camera.js",
    "shading.js",
    "dots.js",
    "marks.js",
    "search.js",
    "timeline.js",
    "legend.js",
    "city_map.js",
)


def text_of(*names: str) -> str:
    """Return some of this folder's files, one after another."""
    return "\n".join(files(__name__).joinpath(name).read_text(encoding="utf-8") for name in names)


def map_script() -> str:
    """Return the script that defines `CityMap`."""
    return text_of(*_MAP)
