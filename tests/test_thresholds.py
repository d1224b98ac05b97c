import re
from pathlib import Path

from reconfig import thresholds


def test_the_manual_lists_every_threshold_in_order():
    page = (Path(__file__).parents[1] / "docs" / "performance.md").read_text(encoding="utf-8")
    table = page.split("## Sizes that change the method")[1].split("\n## ")[0]
    listed = [int(number.replace(",", "")) for number in re.findall(r"^\| ([\d,]+) ", table, re.M)]
    assert listed == [value for name, value in vars(thresholds).items() if name.isupper()]
