"""Download, verify and unpack NASA's archive."""

import sys
from pathlib import Path

import pooch
from tqdm import tqdm

from cellfade.errors import InputError
from cellfade.files import atomic
from cellfade.readers.nasa import mat_members

URL = "https://phm-datasets.s3.amazonaws.com/NASA/5.+Battery+Data+Set.zip"
SHA256 = "82302a7db4fc1b34e0b6676326610438d43b816bdf11a69d1d012a464ef2f92e"
ARCHIVE_NAME = "nasa-battery-data-set.zip"


def fetch(folder: Path, url: str = URL, sha256: str = SHA256) -> list[Path]:
    """Put one .mat file per cell into the folder. A verified archive is not downloaded again."""
    pooch.get_logger().setLevel("WARNING")
    try:
        with tqdm(desc="downloading", total=1, unit="B", unit_scale=True, leave=False) as bar:
            download = pooch.HTTPDownloader(progressbar=bar, timeout=60, chunk_size=2**16)
            archive = pooch.retrieve(url, f"sha256:{sha256}", ARCHIVE_NAME, folder, None, download)
    except OSError as error:  # the errors of `requests` are OSErrors too
        raise InputError(
            f"{url}: the download failed ({error}); try again, or set CELLFADE_RAW to a copy"
        ) from error
    except ValueError as error:
        raise InputError(
            f"{url}: the download does not have the SHA-256 {sha256}, so it was discarded"
        ) from error

    unpacked: list[Path] = []
    for cell, read in tqdm(mat_members(Path(archive)), "unpacking", unit=" files", file=sys.stderr):
        target = folder / f"{cell}.mat"
        if target not in unpacked:  # B0025 to B0028 are in the archive twice
            with atomic(target) as scratch:
                scratch.write_bytes(read())
            unpacked.append(target)
    return unpacked
