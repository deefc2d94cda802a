"""Read labelled series, from a saved Prometheus response or the headings of Grafana's CSV, as a table."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from nfplace.api.problems import suggestion
from nfplace.errors import InputError
from nfplace.files.cells.numbers import stored_number
from nfplace.files.formats import wrong_format
from nfplace.files.tables.table import InputTable, Row, require_cells, table_from_rows
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.text import decode, normalize_text
from nfplace.files.traffic.samples import cell_column, gnb_column
from nfplace.wording import some

_LABELLED = re.compile(r"([^{}]*)\{(.*)\}([^{}]*)")
_LABEL = re.compile(r'([\w.]+)\s*[=:]\s*(?:"((?:[^"\\]|\\.)*)"|([^,]*))')
_TIME, _VALUE = "sample time", "sample value"


@dataclass(frozen=True)
class _LabelledSeries:
    metric: str
    labels: Mapping[str, str]


def prometheus_table(source: str, data: bytes, form: TableFormat) -> tuple[InputTable, TableFormat]:
    """Read the JSON of /api/v1/query_range or /api/v1/query, or only its `data` or `result` as promtool prints."""
    try:
        body = json.loads(decode(data, source, form.encoding))
        series, samples = _samples(source, body)
        partial = [] if isinstance(body, list) else [str(text)[:200] for text in body.get("warnings") or ()]
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise wrong_format(source, "JSON, but not an answer of Prometheus's query API", "one, or a table") from None
    if not samples:
        raise InputError(f"{source}: this answer of Prometheus has no samples; check the query and its range")
    places = ["{" + ", ".join(f'{name}="{value}"' for name, value in each.labels.items()) + "}" for each in series]
    header, rows, form = _as_columns(source, series, samples, form)
    lines = [samples[first][0] + 1 for first in rows]
    table = replace(table_from_rows(source, header, list(rows.values()), places), lines=lines)
    if isinstance(body, dict) and body.get("isPartial"):
        table.warn("the server marked this answer as partial, so loads may be too low")
    for text in partial:
        if not text.startswith("PromQL info:"):
            table.warn(f"Prometheus warned, so loads may be too low: {text}")
    return table, replace(form, time_format="seconds")


def labelled_table(table: InputTable, time: Sequence[int], form: TableFormat) -> tuple[InputTable, TableFormat] | None:
    """Convert a table whose headings are series, such as load{gnb="alder"}, or return None for any other table."""
    matches = {n: _LABELLED.fullmatch(name) for n, name in enumerate(table.header) if n not in time}
    series = [_series_of(match) for match in matches.values() if match]
    if not series or len(series) < len(matches) or not all(each.labels for each in series):
        return None
    times = table.column(*time).cells
    samples = [
        (number, moment, cell)
        for number, column in enumerate(matches)
        for moment, cell in zip(times, table.column(column).cells, strict=True)
    ]
    header, rows, form = _as_columns(table.source, series, samples, form)
    lines = [table.lines[first % len(times)] for first in rows]
    return replace(table, header=header, rows=list(rows.values()), lines=lines, margin=0), form


def _series_of(match: re.Match[str]) -> _LabelledSeries:
    labels = {name: re.sub(r"\\(.)", r"\1", text) or bare.strip() for name, text, bare in _LABEL.findall(match[2])}
    return _LabelledSeries(
        f"{labels.pop('__name__', '')}{match[1].strip()} {match[3].strip()}".strip() or _VALUE, labels
    )


def _samples(source: str, body: Any) -> tuple[list[_LabelledSeries], list[tuple[int, str, str]]]:
    """Return the series, and the series index, time and value of each sample."""
    result = body
    if isinstance(body, dict):
        if body.get("status") == "error":
            raise InputError(f"{source}: this answer of Prometheus is an error: {str(body['error'])[:300]}")
        data = body.get("data", body)
        if (kind := data["resultType"]) not in ("matrix", "vector"):
            raise InputError(f"{source}: this answer is a {str(kind)[:20]}; the query must give a series for each gNB")
        result = data["result"]
    series, samples = [], []
    for number, entry in enumerate(result):
        labels = {name: str(value) for name, value in entry["metric"].items()}
        series.append(_LabelledSeries(labels.pop("__name__", _VALUE), labels))
        if "histograms" in entry or "histogram" in entry:
            raise InputError(f"{source}: this answer holds histograms; the query must give a number for each gNB")
        for time, value in entry["values"] if "values" in entry else [entry["value"]]:
            cell = "" if str(value).lstrip("+-") in ("NaN", "Inf") else stored_number(str(value)) or str(value)
            samples.append((number, repr(float(time)), cell))
    return series, samples


def _as_columns(
    source: str, series: Sequence[_LabelledSeries], samples: Sequence[tuple[int, str, str]], form: TableFormat
) -> tuple[Row, dict[int, Row], TableFormat]:
    """Arrange the samples in columns of time, gNB, cell and each metric.

    Return the header, the rows keyed by the index of their first sample, and options that name the columns.
    """
    metrics = _metrics(source, list(dict.fromkeys(each.metric for each in series)), form)
    names = tuple(dict.fromkeys(name for each in series for name in each.labels))
    values = [tuple(each.labels.get(name, "") for name in names) for each in series]
    labels = table_from_rows(source, names, values, ["its labels"] * len(series))
    ids = [] if form.gnb else gnb_column(form).find(labels) or _distinguishing_label(labels)
    cells = [number for number in cell_column(form).find(labels) if number not in ids]
    keys = [tuple(normalize_text(row[number]) for number in (*ids, *cells)) for row in values]
    _require_distinct(source, [(key, each) for key, each in zip(keys, series, strict=True) if each.metric in metrics])

    require_cells(source, len(samples))
    rows: dict[tuple[Row, int], tuple[int, dict[str, str]]] = {}
    seen: Counter[tuple[int, str]] = Counter()  # a local time comes twice when the clocks go back
    for position, (number, time, value) in enumerate(samples):
        if (metric := series[number].metric) in metrics:
            seen[number, time] += 1
            rows.setdefault(((time, *keys[number]), seen[number, time]), (position, {}))[1][metric] = value
    gnb_columns, cell_columns = ([names[number] for number in numbers] for numbers in (ids, cells))
    return (
        (_TIME, *gnb_columns, *cell_columns, *metrics),
        {first: (*key, *(row.get(metric, "") for metric in metrics)) for (key, _), (first, row) in rows.items()},
        replace(form, time_columns=[_TIME], gnb_columns=gnb_columns, cell_columns=cell_columns, load_columns=metrics),
    )


def _metrics(source: str, metrics: list[str], form: TableFormat) -> list[str]:
    for name in form.load_columns:
        if name not in metrics:
            raise InputError(f"{source}: --load-column: no metric {name}; {suggestion(name, metrics)}")
    if len(metrics) > 1 and not form.load_columns:
        raise InputError(f"{source}: it has several metrics; choose with --load-column among {some(metrics, 12)}")
    chosen = list(dict.fromkeys(form.load_columns)) or metrics
    if counters := [name for name in chosen if name.endswith("_total")]:
        advice = f"query its rate, such as rate({counters[0]}[5m]), and give that rate's unit with --unit"
        raise InputError(f"{source}: {counters[0]} is a counter, which only ever rises; {advice}")
    return chosen


def _distinguishing_label(labels: InputTable) -> list[int]:
    """Return the index of the only label, or of the only one that differs between the series."""
    numbers = list(range(len(labels.header)))
    telling = [number for number in numbers if len(labels.column(number).distinct) > 1] or numbers
    if len(telling) != 1:
        among = f"name it with --gnb-column, among {some(labels.header, 12)}" if numbers else "name it with --gnb"
        raise InputError(f"{labels.source}: no label is known to hold the gNB; {among}")
    return telling


def _require_distinct(source: str, series: Sequence[tuple[Row, _LabelledSeries]]) -> None:
    firsts: dict[tuple[Row, str], _LabelledSeries] = {}
    for key, each in series:
        first = firsts.setdefault((key, each.metric), each)
        if differing := sorted({name for name, _ in first.labels.items() ^ each.labels.items()}):
            cause = f"{'/'.join(key) or 'the gNB'} has several series, which differ in {some(differing)}"
            advice = f"if they add up, give --cell-column {differing[0]}; if they are copies, query with max by"
            raise InputError(f"{source}: {cause}; {advice}")
