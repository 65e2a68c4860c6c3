"""Files are written whole or not at all, and a run lists those that it wrote so that the next may replace them.

That list has a line for each file, as `sha256sum` prints them: the checksum, two spaces, and the path from its folder.
"""

import hashlib
import os
import secrets
import stat
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayesalt.base.errors import DataError

_OWNER_ONLY = 0o600
_MANIFEST = ".bayesalt-written"


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block ends without an exception.

    A file that is replaced keeps its mode, and until then only its writer can read the new one.
    """
    target = Path(os.path.realpath(path))
    scratch = _scratch_beside(target)
    with _explaining_failure(path):
        _require_regular_file(path)
        before = target.stat() if target.exists() else None
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if before:
                scratch.touch(_OWNER_ONLY, exist_ok=False)
            yield scratch
            if before:
                _copy_permissions(before, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.partial")


@contextmanager
def _explaining_failure(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Choose another place."
        if isinstance(error, PermissionError) and os.path.isfile(path):  # which is how Windows says "in use"
            remedy = "If it is open in Excel or another program, close it and try again. Or choose another place."
        raise DataError(f"Cannot write {path}: {error.strerror or error}.", remedy) from None


def _require_regular_file(path: str | os.PathLike[str]) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise DataError(f"Cannot write {path}: it is not a regular file.", "Give the name of a file.")


def _copy_permissions(before: os.stat_result, path: Path) -> None:
    """Give `path` the earlier file's mode, group and owner, as far as the user and the file system allow."""
    if hasattr(os, "chown"):  # Windows has none
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(before.st_mode))


def _try_writing_in(folder: Path) -> None:
    """Raise the OSError that writing in this folder, or making it, would raise. Nothing is left behind."""
    folder = Path(os.path.realpath(folder))
    tempfile.TemporaryFile(dir=next(filter(os.path.exists, (folder, *folder.parents)), folder)).close()


def is_same_file(first: Path, second: Path) -> bool:
    """Do two paths name one file or folder? Hard links do, and on some file systems so do names in another case."""
    try:
        return first.samefile(second)
    except OSError:  # one of them is yet to be made
        return first.resolve() == second.resolve()


def is_writable(folder: Path) -> bool:
    """Whether files can be written in a folder, which need not exist yet."""
    try:
        _try_writing_in(folder)
    except OSError:
        return False
    return True


def require_writable(files: Iterable[Path | None] = (), folders: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, files and folders that could not be written after it. None is passed over."""
    for folder in filter(None, folders):
        with _explaining_failure(folder):
            _try_writing_in(folder)
    for file in filter(None, files):
        with _explaining_failure(file):
            _require_regular_file(file)
            _try_writing_in(Path(os.path.realpath(file)).parent)


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write UTF-8 text, whole or not at all, and return its path."""
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
    return Path(path)


def write_together(texts: Mapping[Path, str], remove: Iterable[Path] = ()) -> list[Path]:
    """Write every file and `remove` some others or, if one step fails, undo them all, so that no set is half new.

    Returns the files written.
    """
    set_aside = {path: _scratch_beside(path) for path in remove}
    with ExitStack() as undo:
        for path, scratch in set_aside.items():
            with _explaining_failure(path):
                path.replace(scratch)
            undo.callback(scratch.replace, path)
        for path, text in texts.items():
            with whole_file(path) as scratch:
                before = path.read_bytes() if path.exists() else None
                scratch.write_text(text, encoding="utf-8", newline="")
            undo.callback(_put_back, path, before)
        undo.pop_all()
    for scratch in set_aside.values():
        scratch.unlink()
    return list(texts)


def _put_back(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink()
        return
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def replace_listed(
    folder: Path,
    texts: Mapping[Path, str],
    unlisted: Mapping[Path, str],
    keep: Collection[Path] = (),
    beside: Collection[Path] = (),
) -> list[Path]:
    """Write a run's files and remove the rest of the last run's, all together or not at all.

    Parameters
    ----------
    folder
        The folder of tables, which holds the list. A file that is not listed, or has changed since, is never removed.
    texts
        The text of each file to write and to list.
    unlisted
        The text of each file to write with them, which no later run removes.
    keep
        Files of the last run that stay, and stay listed.
    beside
        The only files outside the folder that may be removed.

    Returns
    -------
    list of Path
        The files written, the unlisted ones first, without the list.
    """
    manifest, earlier = folder / _MANIFEST, _unchanged(folder, beside)
    checksums = {path: checksum for path, checksum in earlier.items() if path in keep}
    checksums |= {path: _checksum(text.encode()) for path, text in texts.items()}
    stale = [path for path in earlier if path not in checksums and path not in unlisted]
    lines = "".join(f"{checksum}  {_relative_name(path, folder)}\n" for path, checksum in checksums.items())
    write_together({**unlisted, **texts, **({manifest: lines} if lines or stale else {})}, remove=stale)
    for emptied in {path.parent for path in stale if folder in path.parent.parents}:
        with suppress(OSError):  # it holds other files
            emptied.rmdir()
    return [*unlisted, *texts]


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _relative_name(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()


def _unchanged(folder: Path, beside: Collection[Path]) -> dict[Path, str]:
    """The listed files that are still as they were written, with their checksums."""
    try:
        lines = (folder / _MANIFEST).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return {}
    outside, unchanged = {_relative_name(path, folder): path for path in beside}, {}
    for line in lines:
        checksum, _, name = line.partition("  ")
        if name not in outside and (Path(name).anchor or ".." in Path(name).parts):
            continue
        path = outside.get(name, folder / name)
        with suppress(OSError):
            if path.is_file() and not path.is_symlink() and _checksum(path.read_bytes()) == checksum:
                unchanged[path] = checksum
    return unchanged
