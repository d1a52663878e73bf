import pytest

from ssdfolio.market.files.read import read_quotes
from ssdfolio.schemas.reading import ReadOptions


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="X.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def quotes(write):
    """Read text or bytes as the file X.csv."""
    return lambda content, **options: read_quotes([write(content)], ReadOptions(**options))


@pytest.fixture
def columns(quotes):
    """The same, as a list of values for each ticker."""
    return lambda content, **options: quotes(content, **options).values.to_dict("list")
