"""Find the pictures that a command line names, and decide where their outputs go."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..core.caching import cached_property
from ..io.formats.registry import is_zarr
from ..io.naming import CELLS, ENDINGS, OBJECTS, SPOTS, SUMMARIES, Namer
from ..io.ownership import Provenance, file_id, is_output
from ..io.run_record import RECORD
from ..io.stacks import stack_files, stack_path
from ..io.walking import is_picture_folder, plate_fields, walk
from ..modes.options import Options

#: Whatever may follow an input's name in that of an output.
ALL_ENDINGS = tuple(
    part + ending
    for part in ("", OBJECTS, CELLS, SPOTS)
    for endings in ENDINGS.values()
    for ending in endings
)


@dataclass(frozen=True, eq=False)
class Task:
    """One picture to segment. Its outputs are ``folder / (name + ending)``."""

    source: Path
    folder: Path
    name: str
    root: Path  # the folder that was named as an input, or else the one that holds `source`
    scene: int | None = None
    stacked: tuple[Path, ...] = ()  # the files that are joined; `source` then only stands for them
    # From --names: the values of the fields that join the files, by axis, and those of the other fields.
    joined: dict[str, tuple[str, ...]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    maps: dict[str, Path | None] = field(default_factory=dict)  # its file in each folder that an option names

    @property
    def files(self) -> tuple[Path, ...]:
        return self.stacked or (self.source,)

    @cached_property
    def origin(self) -> Provenance:
        return Provenance(self.source, self.files, self.scene or 0)

    def with_maps(self, options: Options) -> Options:
        """The options, with this task's own file in place of each folder."""
        maps: dict[str, Any] = self.maps
        return replace(options, **maps)

    def outputs(self, endings: Iterable[str]) -> list[Path]:
        return [self.folder / (self.name + ending) for ending in endings]


@dataclass(frozen=True)
class Plan:
    """The tasks of one run.

    Attributes
    ----------
    problems : list of str
        A line for each input that fails before any work, such as an empty folder.
    batch : bool
        Whether a folder of pictures or several inputs were named.
    folder : Path
        Where an output about all the pictures goes.
    warnings : list of str
        A line for each picture that is passed over.
    """

    tasks: list[Task]
    problems: list[str]
    batch: bool
    folder: Path
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def origin(self) -> Provenance:
        """That of the outputs about all the pictures."""
        return Provenance.of_run([task.origin for task in self.tasks])


def make_plan(
    inputs: Sequence[Path],
    output: Path | None,
    endings: Sequence[str],
    auxiliary_files: Sequence[Path],
    overwrite: bool = False,
    scene: int | None = None,
) -> Plan:
    """List a task for each picture among `inputs`, leaving out earlier outputs.

    `endings` are those of the outputs to come. `auxiliary_files` are the files and folders that options
    name, such as a mask: they are not segmented when they lie in a folder of inputs. With `overwrite`,
    whatever has the name of an output counts as an earlier one. Without a `scene`, each field of a plate
    is a task.
    """
    namer, problems = Namer(), list[str]()
    not_pictures = {file_id(path) for path in auxiliary_files} - {None}
    tasks: dict[str, Task] = {}
    folders = {path for path in inputs if os.path.isdir(path) and not is_picture_folder(path)}  # noqa: PTH112

    def add(source: Path, root: Path) -> None:
        folder = source.parent if output is None else output / source.parent.relative_to(root)
        name = namer.name(source)
        # The fields of a plate share their names, and their outputs must not lie inside it.
        for part in (plate_fields(source) if scene is None and is_zarr(source) else []) or [source]:
            own = "_".join([name, *part.relative_to(source).parts])
            tasks.setdefault(namer.identity(part), Task(part, folder, own, root, scene))

    def is_picture_in(root: Path, source: Path) -> bool:
        below_root = [source, *source.parents][: len(source.parts) - len(root.parts)]
        return not is_output(source) and not_pictures.isdisjoint(map(file_id, below_root))

    roots = []
    for path in inputs:
        if path in folders:
            known = len(problems)
            found = walk(path, lambda folder, error: problems.append(f"{folder}: {error.strerror}"))
            pictures = [source for source in found if is_picture_in(path, source)]
            if not pictures and len(problems) == known:
                problems.append(f"{path}: there is no picture in this folder")
            for source in pictures:
                add(source, path)
            roots.append(path)
        else:
            source = path.resolve() if path.name in ("", "..") else path
            add(source, source.parent)
            roots.append(source.parent)

    kept, warnings = _without_outputs(tasks, endings, overwrite, namer)
    return Plan(kept, problems, bool(folders) or len(kept) > 1, output or _common_folder(roots), warnings)


def _without_outputs(
    tasks: dict[str, Task], endings: Sequence[str], overwrite: bool, namer: Namer
) -> tuple[list[Task], list[str]]:
    """Drop the inputs that are the others' outputs, as a shell's ``*`` names them, and warn of label maps."""
    planned = {namer.identity(path) for task in tasks.values() for path in task.outputs(endings)}
    names = {task.name for task in tasks.values()}
    kept, warnings = [], []
    for key, task in tasks.items():
        name = task.source.name
        ending = next((end for end in ALL_ENDINGS if name.endswith(end) and name[: -len(end)] in names), "")
        about_others = len(tasks) > 1 and name in (RECORD, *SUMMARIES)
        if (key in planned and overwrite) or ((ending or about_others) and is_output(task.source)):
            continue
        if ending.endswith(ENDINGS["labels"]) and key not in planned:
            warnings.append(f"{task.source} is named as the labels of another input, so it is passed over")
        else:
            kept.append(task)
    return kept, warnings


def plan_stack(
    inputs: Sequence[Path], output: Path | None, auxiliary_files: Sequence[Path], scene: int | None = None
) -> Plan:
    """One task for the files that are named, or one for each of several folders."""
    not_pictures, tasks = {file_id(path) for path in auxiliary_files} - {None}, []
    folders = all(os.path.isdir(path) and not is_zarr(path) for path in inputs)  # noqa: PTH112
    for named in [[path] for path in inputs] if folders else [list(inputs)]:
        files = tuple(path for path in stack_files(named) if file_id(path) not in not_pictures)
        source = stack_path(named)
        tasks.append(Task(source, output or source.parent, source.name, source.parent, scene, files))
    return Plan(tasks, [], len(tasks) > 1, output or _common_folder([task.folder for task in tasks]))


def _common_folder(folders: list[Path]) -> Path:
    return folders[0] if len(set(folders)) == 1 else Path()
