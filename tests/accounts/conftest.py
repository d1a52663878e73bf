import pytest

from tests.accounts.books import Books


@pytest.fixture
def books(home):
    return Books(home.parent)
