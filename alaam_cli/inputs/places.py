"""Where in a user's files something stands."""

import numpy as np

FILE_SHIFT = 32  # a line of a joined table also says, above this bit, which file it is in


class Source(str):
    """The name of a table that is joined from several files, or whose rows are not lines."""

    files: tuple[str, ...] = ()
    unit = "line"

    @classmethod
    def of(cls, name: str, files: tuple[str, ...] = (), unit: str = "line") -> "Source":
        source = cls(name)
        source.files = files
        source.unit = unit
        return source


def place(source: str, line: int | np.integer) -> str:
    if not isinstance(source, Source):
        return f"{source}, line {line}"
    file, line = divmod(int(line), 1 << FILE_SHIFT)
    return f"{source.files[file] if source.files else source}, {source.unit} {line}"
