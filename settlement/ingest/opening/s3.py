"""Lists S3 by its keys. It has no folders, and the imitation that s3fs gives can hide files.

There, `inbox//day/` is not under `inbox/`, and an object called `day` stands in front of everything under `day/`.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from upath import UPath

_MAX_SLASHES = 8
# A file's path within its folder, location, time of last change, stamp and size.
Listed = tuple[str, str, float, str, int]


def is_s3(folder: UPath) -> bool:
    return folder.protocol in ("s3", "s3a")


def exists(folder: UPath) -> bool:
    return any(_has_keys(folder, prefix) for prefix in _spellings(folder))


def folder_names(folder: UPath) -> set[str]:
    return {
        each["Prefix"][len(prefix) :].rstrip("/")
        for prefix in _spellings(folder)
        for each in _listing(folder, "CommonPrefixes", Prefix=prefix, Delimiter="/")
    } - {""}


def files(folder: UPath) -> list[Listed]:
    objects = {
        each["Key"]: each for prefix in _spellings(folder) for each in _listing(folder, "Contents", Prefix=prefix)
    }
    depth = len(_parts(folder.path)) - 1
    paths = {key: _parts(key)[depth:] for key in objects}
    folders = {tuple(parts[:end]) for parts in paths.values() for end in range(len(parts))}
    named: dict[str, Any] = {}
    for key, parts in sorted(paths.items(), key=lambda item: len(item[0])):
        # Some tools mark a folder with an empty object.
        if not key.endswith("/") and (objects[key]["Size"] or tuple(parts) not in folders):
            name = "/".join(parts)
            named[key if name in named else name] = objects[key]
    root = f"{folder.protocol}://{_parts(folder.path)[0]}"
    return [
        (name, f"{root}/{each['Key']}", each["LastModified"].timestamp(), each["ETag"], each["Size"])
        for name, each in named.items()
    ]


def _spellings(folder: UPath) -> list[str]:
    """The prefixes that stand for the folder, if any run of slashes counts as one."""
    prefixes = _with_more_slashes(folder, "")
    for name in _parts(folder.path)[1:]:
        prefixes = [each for prefix in prefixes for each in _with_more_slashes(folder, f"{prefix}{name}/")]
    return prefixes


def _with_more_slashes(folder: UPath, prefix: str) -> list[str]:
    found = [prefix]
    # A policy may allow listing only further down.
    with suppress(PermissionError):
        while len(found) < _MAX_SLASHES and _has_keys(folder, f"{found[-1]}/"):
            found.append(f"{found[-1]}/")
    return found


def _has_keys(folder: UPath, prefix: str) -> bool:
    return next(_listing(folder, "Contents", Prefix=prefix, MaxKeys=1), None) is not None


def _listing(folder: UPath, wanted: str, **request: object) -> Iterator[dict[str, Any]]:
    while True:
        try:
            page = folder.fs.call_s3("list_objects_v2", Bucket=_parts(folder.path)[0], **request)
        except FileNotFoundError:
            return
        yield from page.get(wanted, [])
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def _parts(path: str) -> list[str]:
    return [part for part in path.split("/") if part]
