import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import read_city


@pytest.fixture
def bring(tmp_path):
    """Import files given by name and content, each time into a new folder."""
    folders = []

    def bring(files, column_map=None, **options):
        for name, data in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        if column_map:
            options["columns"] = tmp_path / "map.toml"
            options["columns"].write_text(column_map)
        folder = tmp_path / f"city{len(folders) or ''}"
        note = sm.import_city([tmp_path / name for name in files], folder, **options)
        folders.append(folder)
        return read_city(folder), note

    return bring
