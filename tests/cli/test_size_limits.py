"""Files past a stated limit are refused, and the message names the limit."""

import os
from datetime import UTC
from pathlib import Path

import pytest

from agent.errors import BadInput
from agent.formats.vnstat import parse_vnstat
from tests.support.cli import datathrift


@pytest.mark.parametrize(("command", "limit_mb"), [("import", 256), ("plan solve", 64)])
def test_a_file_one_byte_too_large_is_refused(tmp_path, command, limit_mb):
    (config := tmp_path / "config.toml").write_text('[agent]\nstate_dir = "state"\n')
    (path := tmp_path / "large").touch()
    os.truncate(path, limit_mb * 1_000_000 + 1)
    refusal = datathrift(*command.split(), str(path), config=config, status=2)
    assert f"over the limit of {limit_mb} MB" in refusal.stderr


def test_a_vnstat_export_has_a_lower_limit_than_a_trace():
    with pytest.raises(BadInput, match="over the limit of 50 MB"):
        parse_vnstat(" " * 50_000_001, Path("vnstat.json"), UTC)
