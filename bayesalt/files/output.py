"""Files are written whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bayesalt.errors import DataError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block ends without an exception."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        if target.exists() and not target.is_file():
            raise DataError(f"Cannot write {path}: it is not a regular file.", "Give the name of a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        remedy = "Choose another place."
        if isinstance(error, PermissionError) and os.path.isfile(target):  # which is how Windows says "in use"
            remedy = "If it is open in Excel or another program, close it and try again. Or choose another place."
        raise DataError(f"Cannot write {path}: {error.strerror or error}.", remedy) from None


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
    return Path(path)


def write_together(texts: Mapping[Path, str]) -> list[Path]:
    """Write every file or, if one cannot be written, put back those before it, so that no set is half new."""
    with ExitStack() as undo:
        for path, text in texts.items():
            with whole_file(path) as scratch:
                before = path.read_bytes() if path.exists() else None
                scratch.write_text(text, encoding="utf-8", newline="")
            undo.callback(_put_back, path, before)
        undo.pop_all()
    return list(texts)


def _put_back(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink()
        return
    with whole_file(path) as scratch:
        scratch.write_bytes(content)
