"""Results as data frames, and as tables in a notebook."""

from html import escape
from itertools import islice
from typing import Any

from .errors import SeedstreamError

_SHOWN_ROWS = 60


class Tabular:
    """A result that has rows. It holds no data, so that structs can inherit from it."""

    __slots__ = ()

    def _columns(self) -> dict[str, list[Any]]:
        """Lists of equal length, by their heading."""
        raise NotImplementedError

    def _caption(self) -> list[str]:
        """Sentences of plain text to show under the table."""
        return []

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame.

        Raises:
            SeedstreamError: pandas is not installed.

        Example:
            >>> network = Network.empty()
            >>> _ = network.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> network.seeds(1).to_pandas()[["user", "spread"]]
              user  spread
            0  ann     2.0
        """
        try:
            import pandas
        except ImportError:
            raise SeedstreamError("pandas is not installed; install it, or use to_polars") from None
        return pandas.DataFrame(self._columns())

    def to_polars(self) -> Any:
        """The rows as a Polars DataFrame. Node labels of mixed or unusual types become text.

        Example:
            >>> network = Network.empty()
            >>> _ = network.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> network.seeds(1).to_polars().select("user", "spread").rows()
            [('ann', 2.0)]
        """
        import polars

        columns = {name: _of_one_type(cells) for name, cells in self._columns().items()}
        return polars.DataFrame(columns, strict=False)

    def _repr_html_(self) -> str:
        return html_table(self._columns(), self._caption())


def html_table(columns: dict[str, list[Any]], caption: list[str]) -> str:
    """The first rows of these columns, and sentences under them. All text is escaped."""
    rows = islice(zip(*columns.values(), strict=True), _SHOWN_ROWS)
    count = max(map(len, columns.values()), default=0)
    more = [f"The first {_SHOWN_ROWS} of {count:,} rows."] if count > _SHOWN_ROWS else []
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    below = "".join(f"<p>{escape(line)}</p>" for line in more + caption)
    # The classes keep a notebook from reading dollar signs in ids as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}</div>"
    )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        value = f"{value:,.2f}" if abs(value) >= 1 or not value else f"{value:.3g}"
    return f"<td>{'' if value is None else escape(str(value))}</td>"


def _of_one_type(cells: list[Any]) -> list[Any]:
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return cells
    return [None if cell is None else str(cell) for cell in cells]
