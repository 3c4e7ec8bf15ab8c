"""Numbers for texts, in order of first appearance."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Ints, with_room
from ..base.lazy import pl

_SPARE_SLOTS = 2**20


class Numbering:
    """Texts first get codes, which mean nothing outside; those that are kept then get numbers.

    So rows can be held compactly before it is known which of them count.
    """

    def __init__(self) -> None:
        # Polars forgets the categories once no column has them.
        self._anchor = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._by_value: Ints = np.empty(0, np.int32)
        self._texts_seen = 0
        self._numbers: Ints = np.empty(0, np.int32)
        self._order: list[Ints] = [np.empty(0, np.int32)]
        self.count = 0
        self.has_words = False
        """Whether any text was more than a plain number."""

    def codes(self, texts: pl.Series) -> Ints:
        """Most files number their users densely, and an array is quicker than a hash table.

        Integers stand for their digits.
        """
        self._texts_seen += len(texts)
        parsed, is_text = texts.cast(pl.UInt32, strict=False), texts.dtype == pl.String
        if parsed.has_nulls() or (is_text and texts.str.contains("^(?:0.|[^0-9])").any()):
            self.has_words |= is_text
            return self._hashed(texts.cast(pl.String))
        values = parsed.to_numpy()
        size = int(values.max(initial=0)) + 1
        if size > _SPARE_SLOTS + 2 * self._texts_seen:
            return self._hashed(texts.cast(pl.String))
        self._by_value = with_room(self._by_value, size, -1)
        codes = self._by_value.take(values)
        if codes.min(initial=0) >= 0:
            return codes
        new = pl.Series(values[codes < 0]).unique()
        self._by_value[new.to_numpy()] = self._hashed(new.cast(pl.String))
        return self._by_value.take(values)

    def _hashed(self, texts: pl.Series) -> Ints:
        return texts.cast(self._anchor.dtype).to_physical().to_numpy().astype(np.int32)

    def admit(self, codes: Ints) -> Ints:
        """The number of each code, after numbering the new ones."""
        self._numbers = with_room(self._numbers, int(codes.max(initial=-1)) + 1, -1)
        numbers = self._numbers.take(codes)
        if numbers.min(initial=0) >= 0:
            return numbers
        new = pl.Series(codes[numbers < 0]).unique(maintain_order=True).to_numpy()
        self._numbers[new] = np.arange(self.count, self.count + len(new))
        self._order.append(new)
        self.count += len(new)
        return self._numbers.take(codes)

    def numbers(self, texts: pl.Series) -> Ints:
        return self.admit(self.codes(texts))

    def texts_of(self, codes: Ints) -> pl.Series:
        return pl.Series(codes.astype(np.uint32)).cat.to(self._anchor.dtype).cast(pl.String)

    def texts(self) -> list[str]:
        """By number."""
        return self.texts_of(np.concatenate(self._order)).to_list()
