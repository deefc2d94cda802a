import io

import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes or a workbook, and gives the path."""

    def saved(content):
        if isinstance(content, openpyxl.Workbook):
            content.save(buffer := io.BytesIO())
            content = buffer.getvalue()
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved
