import pytest


@pytest.fixture(autouse=True)
def offline_pypsa():
    """PyPSA looks for its newest version on the internet whenever it reads a file."""
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        yield
