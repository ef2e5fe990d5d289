"""How results show and save themselves. The package fills these in, since the report layer sits above this one."""

from collections.abc import Callable
from typing import Any

plot: Callable[[Any], Any]
html: Callable[[Any], str]
save: Callable[[Any, Any], None]
