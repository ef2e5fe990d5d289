"""What a progress callback is given."""

from typing import Self


class Progress(float):
    """The fraction done. `text` says where the search stands, if it has anything to say."""

    text: str

    def __new__(cls, fraction: float, text: str = "") -> Self:
        progress = super().__new__(cls, fraction)
        progress.text = text
        return progress
