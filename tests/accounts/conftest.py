import pytest


@pytest.fixture
def books(home):
    from tests.accounts.books import Books

    return Books(home.parent)
