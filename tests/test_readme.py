import re

from support import ROOT, assert_within


def test_the_example_runs_and_the_designed_protocol_wins(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    naive, designed = (
        [float(number) for number in re.findall(r"\d+\.\d+", line)]
        for line in capsys.readouterr().out.splitlines()
    )
    assert designed[0] < naive[0]
    for exact, sampled, error in (naive, designed):
        assert_within(sampled, exact, error, bias=0.01)  # the printed digits are rounded
