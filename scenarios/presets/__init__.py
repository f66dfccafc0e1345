"""Ready-made scenarios, as files to copy."""

from importlib.resources import files


def presets() -> dict[str, str]:
    """Each preset's TOML, by name."""
    found = sorted(files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".toml")
    }
