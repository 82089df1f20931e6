"""The file of a learned scope."""

from railmend.formats.files import StrPath, read_text, write_text
from railmend.formats.json_text import decode, encode
from railmend.formats.own import require_format
from railmend.model.errors import in_file
from railmend.model.scope_model import FORMAT, VERSION, ScopeModel, validate


def read_scope_model(path: StrPath) -> ScopeModel:
    """Read a model that predicts which trains a malfunction affects.

    Args:
        path: A file that `railmend learn` wrote.

    Returns:
        The model, to be passed as the option `model` of the method `scoped`.

    Raises:
        InputError: The file cannot be read, or is not a valid model of a known version.
    """
    with in_file(path):
        require_format(text := read_text(path), FORMAT, VERSION)
        validate(model := decode(text, ScopeModel))
    return model


def write_scope_model(path: StrPath, model: ScopeModel) -> None:
    """Write a learned scope as JSON."""
    write_text(path, encode(model))
