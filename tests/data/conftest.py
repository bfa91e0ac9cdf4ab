import pytest

from wardrop.data.errors import InputError
from wardrop.data.files.folder import read_case
from wardrop.output.formats import formatted

LINKS = "link_id,from_node,to_node,free_flow_time,capacity\na,1,2,5,1800\nb,2,3,7.5,900\n"


@pytest.fixture
def read(tmp_path):
    """Write the files as given, and read the folder. It gets two links unless links is None."""

    def read(files=(), links=LINKS, **tables):
        texts = {f"{name}.csv": text for name, text in {"links": links, **tables}.items()}
        for name, text in (texts | dict(files)).items():
            if text is not None:
                (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_case(tmp_path)

    return read


@pytest.fixture
def refusal(read):
    """The message with which reading those files fails."""

    def refusal(*args, **tables):
        with pytest.raises(InputError) as caught:
            read(*args, **tables)
        return str(caught.value)

    return refusal


@pytest.fixture
def saved(tmp_path):
    """The path of the one file that a format makes of those tables."""

    def saved(name, case, **tables):
        ((file, content),) = formatted(name, case, tables).items()
        (tmp_path / file).write_bytes(content)
        return tmp_path / file

    return saved
