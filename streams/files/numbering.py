"""Numbers for texts, in order of first appearance."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Ints, with_room
from .lazy import pl


class Numbering:
    """Texts first get codes, which mean nothing outside; those that are kept then get numbers.

    So rows can be held compactly before it is known which of them count.
    """

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        # Polars forgets the categories once no column has them.
        self._anchor = pl.Series(dtype=pl.Categorical(self._categories))
        self._numbers: Ints = np.empty(0, np.int32)
        self._order: list[Ints] = [np.empty(0, np.int32)]
        self.count = 0

    def codes(self, texts: pl.Series) -> Ints:
        return texts.cast(self._anchor.dtype).to_physical().to_numpy().astype(np.int32)

    def admit(self, codes: Ints) -> Ints:
        """The number of each code, after numbering the new ones."""
        self._numbers = with_room(self._numbers, int(codes.max(initial=-1)) + 1, -1)
        unseen = codes[self._numbers[codes] < 0]
        new = pl.Series(unseen).unique(maintain_order=True).to_numpy()
        self._numbers[new] = np.arange(self.count, self.count + len(new))
        self._order.append(new)
        self.count += len(new)
        return self._numbers[codes]

    def numbers(self, texts: pl.Series) -> Ints:
        return self.admit(self.codes(texts))

    def texts_of(self, codes: Ints) -> pl.Series:
        return self._categories.to_series().gather(codes)

    def texts(self) -> list[str]:
        """By number."""
        return self.texts_of(np.concatenate(self._order)).to_list()
