import pytest

from simest.catalogue.io.reading import read_catalogue


@pytest.fixture
def save(tmp_path):
    def save(content, name="whales.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, name="whales.csv", **options: read_catalogue(
        save(content, name), **options
    )


@pytest.fixture
def spelled():
    """A catalogue as its first year and each whale's history."""

    def spelled(catalogue):
        histories = map("".join, catalogue.symbols())
        return int(catalogue.years[0]), dict(zip(catalogue.ids, histories, strict=True))

    return spelled
