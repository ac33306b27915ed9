"""Telling when two tables of a study hold the same, for `base.remembering`."""

from collections.abc import Collection, Hashable

import numpy as np
from pydantic import BaseModel

from qddsim.base.remembering import is_remembering, remembered, token


def content_token(table: BaseModel, without: Collection[str] = ()) -> int:
    """Equal only for tables of one class with the same values, apart from the fields `without`.

    What a table has read from a file counts too.
    """
    if not is_remembering():
        return token()

    def found() -> tuple[BaseModel, int]:
        values = {**vars(table), **(table.__pydantic_private__ or {})}
        kept = {name: value for name, value in values.items() if name not in without}
        return table, token(type(table), _content(kept))

    # The table is kept beside its token, so that no other object can get its `id`.
    return remembered((content_token, id(table), *without), found)[1]


def _content(value: object) -> Hashable:
    if value is None or isinstance(value, str | int | float | complex):
        return value
    if isinstance(value, BaseModel):
        return BaseModel, content_token(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return type(value), *map(_content, value)
    if isinstance(value, dict):
        return type(value), *((name, _content(each)) for name, each in value.items())
    try:
        hash(value)
    except TypeError:
        return object()
    return type(value), value
