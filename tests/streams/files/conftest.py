import pytest
import xlsxwriter

from tests.support.files import edges_of, load_files


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def edges(write):
    """The weighted edges that a file with this content gives."""
    return lambda content, **options: edges_of(load_files(write(content), **options).dataset)


@pytest.fixture
def workbook(tmp_path):
    def workbook(sheets, top=0, left=0):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for at, row in enumerate(rows):
                    sheet.write_row(top + at, left, row)
        return tmp_path / "book.xlsx"

    return workbook
