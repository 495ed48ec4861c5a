import warnings

import pytest

from pmmlib.base.errors import DataWarning
from pmmlib.files.reading import read_trial


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file. A DataWarning that the test does not expect is an error."""

    def read(content, name="trial.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trial(path, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield read
