"""A record with many fields reaches a program as one array, since each argument takes time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jaxtyping import Float

Record = TypeVar("Record")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Packed(Generic[Record]):
    """A row for each of the record's fields, which all have one shape."""

    rows: Float[Any, "field *shape"]
    structure: Any = field(metadata={"static": True})

    def unpack(self) -> Record:
        """The record, on the host or inside a program."""
        return jax.tree.unflatten(self.structure, list(self.rows))


def pack(record: Record) -> Packed[Record]:
    """Records may be nested. All numbers become float32."""
    leaves, structure = jax.tree.flatten(record)
    return Packed(np.array(leaves, np.float32), structure)
