"""Remake the manual's figures from the reports of `make demo` and of the three tutorials.

    python scripts/manual_figures.py reports

It needs Chromium. A report that is absent is skipped.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
# File: the report, and the title of its figure. With no title, its status and advice.
FIGURES = {
    "report": ("whiting", None),
    "index-fit": ("my-index", "Fits to series"),
    "index-advice": ("my-index", None),
    "ages-fit": ("my-ages", "Compositions over all years"),
    "ages-advice": ("my-ages", None),
    "lengths-fit": ("my-lengths", "Lengths: market samples"),
    "lengths-advice": ("my-lengths", None),
}
ADVICE_ALONE = "<style>section + section, .beside ~ *, nav { display: none }</style>"


def picture(page: str) -> Image.Image:
    with tempfile.TemporaryDirectory() as folder:
        html, png = Path(folder, "page.html"), Path(folder, "page.png")
        html.write_text(page, encoding="utf-8")
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,1200"]
        command = ["chromium", *flags, f"--screenshot={png}", html.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        whole = Image.open(png).convert("RGB")
    return ImageOps.expand(whole.crop(ImageOps.invert(whole).getbbox()), 12, "white")


for name, (stock, title) in FIGURES.items():
    if (report := Path(sys.argv[1], stock, "report.html")).exists():
        page = report.read_text(encoding="utf-8") + ADVICE_ALONE
        if title:
            source = re.findall(f'<img alt="{title}" src="([^"]*)"', page)[0]
            page = f'<img width="800" src="{source}">'
        picture(page).quantize(128).save(FOLDER / f"{name}.png", optimize=True)
