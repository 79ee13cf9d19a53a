"""Draw the README's pictures again. Each is the figure that the example above it leaves."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

CHECKOUT = Path(__file__).parents[2]

if __name__ == "__main__":
    names: dict[str, object] = {}
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    for example, picture in re.findall(r"```python\n(.*?)```\s+!\[.*?\]\((.*?)\)", readme, re.DOTALL):
        exec(example, names)
        plt.savefig(CHECKOUT / picture, dpi=100)
