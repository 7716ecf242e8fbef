"""From the inputs and options of a run to its plan."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import UsageError
from ..modes.options import Options
from .matching import is_folder, with_maps
from .outputs import output_endings
from .patterns import NamePattern, with_fields
from .planning import Plan, make_plan, plan_stack


def plan_run(inputs: Sequence[Path], options: Options) -> Plan:
    """The tasks of a run, with their fields and their own maps."""
    pattern = None if options.names is None else NamePattern(options.names)
    columns = [] if pattern is None else pattern.columns
    for name in options.by:
        if name not in columns:
            known = f"it has {', '.join(columns)}" if columns else "give one such as {dose}_{well}.tif"
            raise UsageError(f"--by {name} needs a field of --names that does not join files: {known}.")
    auxiliary, endings = options.auxiliary_files, output_endings(options)
    if options.stack is None:
        plan = make_plan(inputs, options.output, endings, auxiliary, options.overwrite, options.scene)
    else:
        plan = plan_stack(inputs, options.output, auxiliary, options.scene)
    if pattern is not None:
        channels = [*(options.channels or ()), *(options.cells or ()), options.spots]
        plan = with_fields(plan, pattern, options.output, [str(channel) for channel in channels])
    plan = with_maps(plan, options)
    if len(plan.tasks) > 1:
        _refuse_options_of_one_picture(options)
    return plan


def _refuse_options_of_one_picture(options: Options) -> None:
    if options.seeds is not None and not is_folder(options.seeds):
        raise UsageError(
            "--seeds belongs to one picture: give a folder, or use --save-model on it, then --model on all."
        )
    if options.labels is not None and not is_folder(options.labels):
        raise UsageError("--labels belongs to one picture: give a folder with a file for each.")
    if options.view:
        raise UsageError("--view belongs to one picture.")
    if options.save_model is not None and options.mode not in ("classes", "objects"):
        raise UsageError("--save-model with several pictures needs --mode classes.")
    if isinstance(options.blocks, Path) and options.mode == "classes":
        raise UsageError("--blocks with a file belongs to one picture in mode classes.")
