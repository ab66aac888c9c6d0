from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def data():
    """The folder of real weather and river files, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the real data files are not beside the checkout")
    return DATA
