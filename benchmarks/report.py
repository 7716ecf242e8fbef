"""How the report and the table of groups grow with the pictures: `python -m benchmarks.report`.

Each picture has 1,024 x 1,024 pixels, two channels, and about 300 nuclei with their cells.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from skimage.segmentation import expand_labels

import cecseg
from cecseg.api.reporting import PictureRecord, thumbnail_of, write_groups, write_report


def main() -> None:
    rng, seeds = np.random.default_rng(0), np.zeros((1024, 1024), int)
    seeds.flat[rng.choice(seeds.size, 300)] = np.arange(1, 301)
    maps = [expand_labels(seeds, radius) for radius in (11, 24)]
    image = rng.poisson(100 + 60 * (np.dstack(maps) > 0)).astype(np.uint16)
    nuclei, cells = (cecseg.from_labels(image, labels, channel_axis=-1) for labels in maps)
    table = nuclei.table(cells=cells)
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        write_report(page, [PictureRecord("imports", table=table)])
        for count in (200, 2000):
            thumbnail = thumbnail_of(nuclei, pictures=count, also=[cells])
            records = [
                PictureRecord(f"{index}.tif", {"dose": str(index % 8)}, table, thumbnail=thumbnail)
                for index in range(count)
            ]
            start = time.process_time()
            write_groups(page.with_name("groups.csv"), records, ["dose"])
            write_report(page, records, ["dose"])
            seconds = time.process_time() - start
            tracemalloc.start()
            write_report(page, records, ["dose"])
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            size = page.stat().st_size
            print(
                f"{count} pictures: {seconds:.1f} CPU s, {peak / 1e6:.0f} MB peak, {size / 1e6:.0f} MB page"
            )


if __name__ == "__main__":
    main()
