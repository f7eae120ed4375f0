import pytest

from support.bots import Hooks


@pytest.fixture
def hooks():
    with Hooks() as running:
        yield running
