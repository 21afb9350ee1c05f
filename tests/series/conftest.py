import pytest


@pytest.fixture
def write(tmp_path):
    """Save text, lines or bytes as a file."""

    def save(content, name="site.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
