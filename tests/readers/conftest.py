import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv()
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
