import sys
from pathlib import Path

# The scripts import `pages` and each other as `python reports/rewrite.py` lets them.
sys.path.append(str(Path(__file__).parents[2] / "reports"))
