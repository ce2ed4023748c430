import re
import shlex
import subprocess

import pytest

from agent.cli.main import COMMANDS, build_parser, main
from tests.support.cli import datathrift
from tests.support.tools import require


@pytest.mark.parametrize("command", [*COMMANDS, "focus-helper", "mitmproxy-addon"])
def test_each_commands_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    example = capsys.readouterr().out.partition("example:")[2]
    words = shlex.split(re.search(r"datathrift ([^|>&)\n]*)", example)[1])
    assert command.split()[-1] in words
    assert build_parser(command.split()[0]).parse_args(words).run


def test_a_mistyped_command_or_value_names_the_fix():
    assert 'Did you mean "status"?' in datathrift("stauts", status=2).stderr
    assert "such as 30m" in datathrift("pause", "30", status=2).stderr
    assert 'unknown unit "GBs"' in datathrift("allow", "x", "5GBs", status=2).stderr


def test_version():
    assert re.fullmatch(r"datathrift \d+\.\d+\.\d+\n", datathrift("--version").stdout)


def test_bash_completes_commands():
    script = datathrift("completion", "bash").stdout
    complete = re.search(r"-F (\S+) datathrift", script)[1]
    script += (
        f'\nCOMP_WORDS=(datathrift plan c); COMP_CWORD=2; {complete}; echo "${{COMPREPLY[@]}}"'
    )
    done = subprocess.run([require("bash")], input=script, capture_output=True, text=True)
    assert done.stdout.split() == ["confirm"]
