"""What is to be run: each problem on each cell that has its inputs, and why not on the others."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cellfade.cells.cycle_table import FULL_HEALTH, capacity_unit
from cellfade.datasets import CELLS, RATED_AH, load_cell
from cellfade.errors import InputError
from cellfade.papers import pipelines
from cellfade.papers.problem_tasks import MOST_ROWS, Cell, well_charged
from cellfade.papers.problems import Problem, pso_changes
from cellfade.papers.tasks import Task
from cellfade.prognosis.records.history import as_record

_SIGMAS = 60  # in the grid that scores PSO-SVR's settings on other cells
_FIRST_CYCLES = 5  # the highest of their capacities stands in for a rating


@dataclass(frozen=True)
class Case:
    problem: str
    cell: str
    task: Task
    unit: str
    factor: float = 1.0  # from the task's target to that unit
    changes: dict[str, Any] = field(default_factory=dict)  # to the paper's SwarmSVR


def as_cell(name: str, table: pd.DataFrame, rated_ah: float | None) -> Cell:
    if name in CELLS and table.equals(load_cell(name)):
        return Cell(name, table, rated_ah or RATED_AH, True)
    try:
        cycle, capacity_ah = as_record(table)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    table = table.assign(cycle=cycle).reset_index(drop=True)
    sound_ah = capacity_ah[well_charged(table).index]
    first_ah = sound_ah[np.isfinite(sound_ah)][:_FIRST_CYCLES].max(initial=0)
    rated_ah = rated_ah or FULL_HEALTH.get(capacity_unit(table)) or first_ah or np.nan
    return Cell(name, table, rated_ah)


def cases_of(
    problem: Problem, cells: list[Cell] | None, report: list[str]
) -> tuple[list[Case], list[dict[str, str]]]:
    """The cases on these cells or, without any, on the paper's own; and those that are skipped."""
    own = cells or [Cell.stored(name) for name in problem.cells]
    cases, skipped = [], []
    for place, cell in enumerate(own):
        try:
            teachers = []
            if problem.trained_on:
                teachers = [
                    _teacher(problem, own, place) if cells else Cell.stored(problem.trained_on)
                ]
            task = problem.make_task(cell, *teachers)
        except InputError as reason:
            skipped.append({"problem": problem.name, "cell": cell.name, "reason": str(reason)})
            continue
        cases.append(_case(problem, cell, task))
        report += _notes(problem, cell, task, teachers)
    return cases, skipped


def with_borrowed_settings(
    cases: list[Case], budget: float, sweep: Callable[..., pd.DataFrame]
) -> list[Case]:
    """PSO-SVR's C, ε and k from the other cells or, for a lone cell, from its training cycles."""
    if len(cases) < 2:
        settings = [pipelines.rehearsed_pso_settings(case.task, budget) for case in cases]
    else:
        sigmas = pipelines.spend(_SIGMAS, budget, 4)
        scores = sweep(
            lambda task: {"scores": pipelines.score_pso_settings(task, sigmas)},
            task=[case.task for case in cases],
        )["scores"]
        settings = [pipelines.best_pso_settings(scores.drop(place)) for place in scores.index]
    return [replace(case, changes=pso_changes(own)) for case, own in zip(cases, settings)]


def _teacher(problem: Problem, cells: list[Cell], place: int) -> Cell:
    """The next cell that has the problem's inputs, and after the last one the first."""
    problem.make_task(cells[place], cells[place])  # its own faults first
    for other in cells[place + 1 :] + cells[:place]:
        try:
            problem.make_task(cells[place], other)
        except InputError:
            continue
        return other
    raise InputError("needs a second cell with the same inputs, to train on")


def _case(problem: Problem, cell: Cell, task: Task) -> Case:
    if problem.unit == "Ah":  # the task's cell is scaled to NASA's size
        return Case(
            problem.name, cell.name, task, capacity_unit(cell.table), cell.rated_ah / RATED_AH
        )
    is_fraction = problem.name == "PSO-SVR"
    return Case(problem.name, cell.name, task, problem.unit, 100.0 if is_fraction else 1.0)


def _notes(problem: Problem, cell: Cell, task: Task, teachers: list[Cell]) -> list[str]:
    used = int((~task.train).sum()) if teachers else task.y.size
    notes = [
        f"trained on {teacher.name}; the last cycle is the end of life" for teacher in teachers
    ]
    if used < len(cell.table):
        why = "are unsound or lack an input"
        why += ", or were thinned out evenly" if used == MOST_ROWS else ""
        notes.append(f"{used} of {len(cell.table)} cycles are used; the others {why}")
    return [f"{problem.name}, {cell.name}: {note}" for note in notes]
