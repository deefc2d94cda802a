"""Build the master program, which grows by options: one option per unit, within capacities and side constraints."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.highs import MilpResult, Program
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.model import VranModel
from nfplace_optimizer.vran.search.options import UNSERVED
from nfplace_optimizer.vran.search.path_cache import ArcPath

Option = tuple[int, int]  # a unit and a choice


class Cut(NamedTuple):
    """A cut limits the sum of the chosen options' terms to `most`, or to 0 while `cu` is given and closed."""

    terms: Mapping[Option, float]
    most: float
    cu: int | None


class Branch(NamedTuple):
    """A branch bounds each CU's open variable by `least` and `most`, and the number of open CUs."""

    least: Floats
    most: Floats
    fewest: int
    at_most: int


class VranMaster:
    """The master's first rows are the units, and its first columns say which CUs are open."""

    def __init__(self, model: VranModel, program: Program, arcs: Iterable[int] = ()) -> None:
        self.model, self.program = model, program
        options, cus = model.options, len(model.open_costs)
        for _ in options.units:
            program.row(least=1, most=1)
        self._room_rows = np.array([program.row(most=0) for _ in range(3 * cus)], np.int64).reshape(3, cus)
        self.limit_rows = [program.row(most=limit.most) for limit in model.limits]
        self._count_row = count = program.row(most=model.most_open)
        scarce = model.room < options.use[:, :, 3].sum(axis=1)[:, None]
        # For each CU, the kinds of capacity that could run out, and their rows.
        self._scarce = [[(k, int(self._room_rows[k, cu])) for k in range(3) if scarce[k, cu]] for cu in range(cus)]
        for cu, rows in enumerate(self._scarce):
            terms = {row: -model.fillable[kind, cu] for kind, row in rows} | {count: 1}
            program.column(model.open_costs[cu], terms, least=float(model.surely_open[cu]), most=1)
        program.flush()
        self.arc_rows = {arc: program.row(most=model.arc_room[arc]) for arc in arcs}
        self.options: dict[int, Option] = {}  # by column
        self._columns: dict[Option, list[int]] = defaultdict(list)
        self._only_if_open = np.full((len(options.units), cus), -1)  # the row, once the unit has a column at the CU
        self.cuts: dict[int, Cut] = {}  # by row
        self._cut_terms: dict[Option, dict[int, float]] = defaultdict(dict)
        self._cut_tables: dict[int, tuple[Ints, Floats]] = {}

    def restrict_to(self, branch: Branch) -> None:
        self.program.flush()
        cus = np.arange(len(branch.least), dtype=np.int32)
        self.program.highs.changeColsBounds(len(cus), cus, branch.least, branch.most)
        self.program.highs.changeRowBounds(self._count_row, branch.fewest, branch.at_most)

    def add_cut(self, cut: Cut) -> None:
        terms = {column: term for option, term in cut.terms.items() for column in self._columns.get(option, ())}
        opening, most = ({}, cut.most) if cut.cu is None else ({cut.cu: -cut.most}, 0)
        row = self.program.row(terms | opening, most=most)
        self.cuts[row] = cut
        self._cut_tables[row] = np.array(list(cut.terms), np.int64).reshape(-1, 2).T, np.array([*cut.terms.values()])
        for option, term in cut.terms.items():
            self._cut_terms[option][row] = term

    def add(self, option: Option, paths: Sequence[ArcPath], most: float, terms: dict[int, float] | None = None) -> None:
        """Add a column for the option, with each of its DUs on the given path. `terms` replaces its default terms."""
        cost, terms = self.model.costs[option], terms or self.terms(*option)
        for leg, path in zip(self.model.options.legs(*option), paths, strict=True):
            cost += self.model.routing_cost * leg.mbps * path.km
            for row in (self.arc_rows[arc] for arc in path.arcs if arc in self.arc_rows):
                terms[row] = terms.get(row, 0.0) + leg.mbps
        column = self.program.column(cost, terms, most=most)
        self.options[column] = option
        self._columns[option].append(column)

    def shares(self, values: Floats) -> dict[Option, float]:
        """Return the share of each option that is positive in the program's values."""
        shares: dict[Option, float] = defaultdict(float)
        for column in np.flatnonzero(values > 1e-9).tolist():
            if column in self.options:
                shares[self.options[column]] += float(values[column])
        return shares

    def improve(self, search: VranSearch, **effort: float) -> MilpResult:
        """Solve the master as a MILP below the search's cutoff, and offer the search its best solution."""
        self.program.make_integer([*range(len(self.model.open_costs)), *self.options])
        gaps = dict.fromkeys(("mip_rel_gap", "mip_abs_gap"), search.gap / 2)
        answer = self.program.solve_milp(search.seconds_left, cutoff=search.cutoff, **gaps, **effort)
        if answer.values is not None:
            search.offer(choices_of(self.shares(answer.values), len(self.model.costs)))
        return answer

    def terms(self, unit: int, choice: int) -> dict[int, float]:
        """Return the coefficients of the option's column, except for those in the links' rows."""
        options, terms = self.model.options, {unit: 1.0} | self._cut_terms.get((unit, choice), {})
        for row, limit in zip(self.limit_rows, self.model.limits, strict=True):
            terms[row] = limit.use[unit, choice]
        if (cu := int(options.cu[choice])) >= 0:
            for kind, row in self._scarce[cu]:
                terms[row] = options.use[kind, unit, options.hosted[choice]]
            if not self.model.surely_open[cu]:
                if self._only_if_open[unit, cu] < 0:
                    self._only_if_open[unit, cu] = self.program.row({cu: -1}, most=0)
                terms[int(self._only_if_open[unit, cu])] = 1.0
        return terms

    def charges(self, duals: Floats) -> Floats:
        """Return every option's coefficients times the rows' dual values, by unit and choice, without the links."""
        options, duals = self.model.options, np.append(duals, 0)  # a missing row has the dual value 0
        charges = np.repeat(duals[: len(options.units), None], len(options.cu), axis=1)
        at_cus = np.einsum("kuh,kc->uch", options.use[:, :, 1:], duals[self._room_rows])
        charges[:, 2:] += (at_cus + duals[self._only_if_open][:, :, None]).reshape(charges[:, 2:].shape)
        for row, limit in zip(self.limit_rows, self.model.limits, strict=True):
            charges += duals[row] * limit.use
        for row, ((units, choices), terms) in self._cut_tables.items():
            if duals[row]:
                charges[units, choices] += duals[row] * terms
        return charges


def choices_of(shares: Mapping[Option, float], units: int) -> Ints:
    """Return, for each unit, the choice with the largest share."""
    largest = dict(sorted(shares, key=shares.__getitem__))
    return np.array([largest.get(unit, UNSERVED) for unit in range(units)], np.int64)
